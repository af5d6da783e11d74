/* Unit attentions that come from the library. In hosted mode it sees one initiator, so each is for
 * every host (T10/03-077r3, 4.2.x.1). */
#pragma once

#include "gateway/bridge/request.h"

/* A reset that went to the library after its hosts had been told of it. The library's own unit
 * attention would tell them a second time, and each one costs mtx its barcodes. Start from {0}. */
struct reported_reset {
    bool expected;
    uint64_t serial; /* of the last request sent before the library answered the reset */
};

void attention_expect_echo(struct reported_reset *reset, const struct bridge *bridge);

/* Whether `result` is that second unit attention. */
bool attention_is_echo_of_reset(struct reported_reset *reset, const struct request *request,
                                const struct backend_result *result);

/* `except` may be NULL. */
void attention_raise_for_all(struct bridge *bridge, enum scsi_sense sense,
                             const struct path *except);

/* Sees the result of a command with nexus id 0. True for a unit attention that no host is to get
 * as this command's status. */
bool attention_observe(const struct request *request, const struct backend_result *result);
