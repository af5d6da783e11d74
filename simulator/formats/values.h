/* The values that both the command line and the control commands take. */
#pragma once

#include "base/error.h"
#include "simulator/changer/changer.h"

enum {
    HELP_COLUMN = 28 /* where the descriptions of --help start */
};

/* `name` is only for the error. */
bool number_parse(const char *name, const char *text, uint64_t lowest, uint64_t highest,
                  uint64_t *value, struct error *error);

/* Seconds, with or without a fraction, from 0 to a day. */
bool duration_parse(const char *name, const char *text, uint64_t *duration, struct error *error);

/* NUMBER,VENDOR,PRODUCT,SERIAL, in which + stands for a blank; or NUMBER, for no identifier. */
bool drive_name_parse(const char *text, uint16_t *number, struct drive_identifier *identifier,
                      struct error *error);
bool drive_name_apply(struct changer *changer, const char *text, struct error *error);
