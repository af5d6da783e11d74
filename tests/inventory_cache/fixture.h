/* A gateway with the inventory cache on, its library and two hosts, on the simulation's clock. */
#pragma once

#include "scsi/outcome.h"
#include "tests/simulation/world/library.h"

enum {
    READER = 0,
    MOVER = 2,
};

struct host_command {
    bool open;
    struct scsi_outcome outcome;
    struct buffer data;
};

struct fixture {
    struct world world;
    struct host_command commands[HOST_COUNT]; /* each host's latest command */

    /* What crossed the link during the last fixture_read(). */
    uint8_t wanted[SCSI_CDB_SIZE];
    bool forwarded;
    size_t bytes_read;
};

void fixture_open(struct fixture *fixture, uint64_t seed, uint16_t slots, struct quirks quirks);
void fixture_close(struct fixture *fixture);

void fixture_await_link(struct fixture *fixture);

/* `data_out` may be NULL. */
void fixture_start(struct fixture *fixture, size_t host, const uint8_t *cdb,
                   const uint8_t *data_out);
void fixture_manage(struct fixture *fixture, size_t host, enum scsi_tmf function);

/* Runs a command to its end, and again after each unit attention. */
const struct host_command *fixture_run(struct fixture *fixture, size_t host, const uint8_t *cdb,
                                       const uint8_t *data_out);

/* Runs READ ELEMENT STATUS. False unless the answer is exactly the library's own, as of the moment
 * of asking or of answering: these differ only if a motion ends in between. */
bool fixture_read(struct fixture *fixture, const uint8_t *cdb);
