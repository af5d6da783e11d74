/* Two ports and the cable model on a virtual clock. The handlers check that no command runs or ends
 * twice, and that each gets its own data. */
#pragma once

#include "adt/line.h"
#include "base/clock.h"
#include "base/wire.h"
#include "simulator/line/shaper.h"
#include "tests/support/testing.h"

#define TEST(name) cmocka_unit_test_teardown(name, tear_down)

enum {
    JOB_LIMIT = 1500,
    INVENTORY_SIZE = 16 + 1000 * 52,
};

/* A command that asks for `size` bytes of a pattern that depends on its number. */
struct job {
    uint32_t size;
    uint8_t exchange;
    unsigned runs;
    uint64_t ended_at;
    enum adt_outcome outcome;
};

struct pair {
    struct adt_port *gateway;
    struct adt_port *library;
    struct line_shaper *cable; /* from the library's side */
    uint64_t now;
    struct job jobs[JOB_LIMIT];
    size_t job_count;
    unsigned functions_open;
    unsigned downs;
    /* The gateway's adapter sends this late, and loses what it holds when its rate changes. */
    uint64_t adapter_delay;
    struct buffer held;
    uint32_t held_baud;
    uint64_t held_until;
};

extern struct pair pair;

/* `best` is the library's offer. It returns once a command has been answered. */
void connect_pair(struct adt_parameters best, uint64_t latency, uint64_t seed);
int tear_down(void **state);
void boot(struct adt_port *port);
void run_for(uint64_t time);

/* NULL if the port does not take it. */
struct job *submit(uint32_t size);
uint64_t time_until_ended(const struct job *job);
/* Tries as a host would, until a command is answered. */
uint64_t time_until_served(void);
