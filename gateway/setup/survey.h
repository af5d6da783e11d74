/* What `adtgw init` finds on this machine. It opens no serial port. */
#pragma once

#include "gateway/setup/draft.h"

#include <jansson.h>
#include <stdio.h>

struct survey {
    const char *root; /* of the file system: "" but in tests */
    FILE *notes;      /* is told of each finding */
    /* The running gateway's status, or NULL. A changer that it serves is not asked, because a
     * command could take a unit attention that its hosts must get. */
    const json_t *running;
    bool (*ask)(const char *device, struct buffer *report, struct error *error); /* see robot.h */
};

/* Adds each changer to `draft`, with its drives, and picks the front end. Libraries that are in
 * `draft` already are offered the drives that no changer names. */
void survey_machine(const struct survey *survey, struct draft *draft);
