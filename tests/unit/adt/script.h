/* One port on a virtual clock, and a scripted peer that shares no code with it.
 *
 * A frame is written in hex as header bytes 0 and 1 and then the payload; spaces are ignored. In
 * say() and hear(), an x in place of the frame number stands for the next one. */
#pragma once

#include "adt/line.h"
#include "base/clock.h"
#include "tests/support/testing.h"

#define TEST(name) cmocka_unit_test_teardown(name, script_end)

/* Port Login payloads with AOE, ack offset 3, 1024 bytes and 115200 baud. */
#define OFFER " 00 20 00 83 0400 0480"
#define ACCEPT " 80 20 00 83 0400 0480"

/* Request payloads for LUN 0 and nexus 0. */
#define NO_CDB " 00000000 00000000 00000000 00000000"
#define TEST_UNIT_READY " 0000 00 00" NO_CDB " 00000000 00 00"
#define FUNCTION(code) " 0000 " code " 00" NO_CDB " 00000000 00 00"
#define GOOD " 00 00 0000"

struct script {
    struct adt_port *port;
    uint64_t now;
    struct adt_task *command;  /* the last that the port delivered */
    struct adt_task *function; /* likewise */
    bool accept_bridging;
    unsigned ready_count;
    bool could_send; /* while the last command was being delivered */
};

extern struct script script;

void script_open(enum adt_role role, struct adt_parameters best, struct adt_line line);
/* Opens a port and logs it in with OFFER. */
void script_start(enum adt_role role, bool serial);
int script_end(void **state);

void put_raw(const char *hex);
void put(const char *frame);
/* The port's next frame, which must be ready now. */
void get(const char *frame);
void get_nothing(void);

/* put() and then get() its ACK; get() and then put() its ACK. */
void say(const char *frame);
void hear(const char *frame);

/* Runs the clock for `time`, in which the port must send nothing. */
void stay_quiet(uint64_t time);
/* Runs the clock until the port sends a frame, which must be this one. Returns the time taken. */
uint64_t await(const char *frame);

/* The events since the last call, separated by "; ". A tag is shown as the string that it is. */
void expect_events(const char *events);

/* Sends TEST UNIT READY, and returns its exchange id. */
uint8_t send_test(const char *tag);
void *tag_of(const char *name);

/* `hex` followed by `count` zero bytes; valid until the next call. */
const char *padded(const char *hex, size_t count);
