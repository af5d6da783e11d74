/* A gateway with the inventory cache on, its library and two hosts, on the simulation's clock. */
#pragma once

#include "scsi/outcome.h"
#include "tests/simulation/world/library.h"

enum {
    READER = 0,
    MOVER = 2,
};

struct errand {
    bool open;
    struct scsi_outcome outcome;
    struct buffer data;
};

struct site {
    struct world world;
    struct errand errands[HOST_COUNT]; /* each host's latest command */

    /* What crossed the link during the last site_read(). */
    uint8_t wanted[SCSI_CDB_SIZE];
    bool forwarded;
    size_t bytes_read;
};

void site_open(struct site *site, uint64_t seed, uint16_t slots, struct quirks quirks);
void site_close(struct site *site);

void site_await_link(struct site *site);

/* `data_out` may be NULL. */
void site_start(struct site *site, size_t host, const uint8_t *cdb, const uint8_t *data_out);
void site_manage(struct site *site, size_t host, enum scsi_tmf function);

/* Runs a command to its end, and again after each unit attention. */
const struct errand *site_run(struct site *site, size_t host, const uint8_t *cdb,
                              const uint8_t *data_out);

/* Runs READ ELEMENT STATUS. False unless the answer is exactly the library's own, as of the moment
 * of asking or of answering: these differ only if a motion ends in between. */
bool site_read(struct site *site, const uint8_t *cdb);
