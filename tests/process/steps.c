#include "tests/process/steps.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    UNIT_ATTENTION = 0x6,
    LIST_SIZE = 24,
    KEY_LAST_BYTE = 7,
    NEW_KEY_LAST_BYTE = 15,
    FLAGS_BYTE = 20,
    APTPL = 0x01,
    HEADER_SIZE = 8,
};

struct reply *settle(struct host *host)
{
    struct reply *reply = NULL;
    WAIT_UNTIL(reply_code(reply = host_run(host, TEST_UNIT_READY)) >> 16 != UNIT_ATTENTION);
    return reply;
}

void start_again(struct rig *rig)
{
    rig_start_gateway(rig);
    rig_wait_for_link(rig);
}

struct reply *start_held_move(struct library *library, struct host *host)
{
    assert_good(settle(host));
    library_do(library, "robot hold");
    struct reply *move = host_start(host, MOVE_SLOT_TO_DRIVE, NULL, 0);
    library_wait_for(library, "motion", 1);
    return move;
}

struct reply *start_registering(struct host *host, uint8_t key)
{
    const uint8_t list[LIST_SIZE] = {[NEW_KEY_LAST_BYTE] = key, [FLAGS_BYTE] = APTPL};
    return host_start(host, CDB(0x5F, 0x06, 0, 0, 0, 0, 0, 0, LIST_SIZE), list, sizeof list);
}

void reserve_persistently(struct host *host, uint8_t key)
{
    assert_good(settle(host));
    assert_good(host_wait(start_registering(host, key)));
    const uint8_t list[LIST_SIZE] = {[KEY_LAST_BYTE] = key};
    assert_good(
        host_write(host, CDB(0x5F, 0x01, 0x03, 0, 0, 0, 0, 0, LIST_SIZE), list, sizeof list));
}

uint8_t registered_key(struct host *host)
{
    struct reply *keys = host_read(host, CDB(0x5E, 0x00, 0, 0, 0, 0, 0, 0, 64), 64);
    assert_good(keys);
    if (keys->length == HEADER_SIZE) {
        return 0;
    }
    assert_int_equal(keys->length, HEADER_SIZE + sizeof(uint64_t));
    return keys->data[HEADER_SIZE + KEY_LAST_BYTE];
}

const char *adtgw_fails(const char *command, const char *config_path, int code)
{
    struct process *process = process_start("adtgw %s -c %s", command, config_path);
    assert_int_equal(process_finish(process), code);
    return process_log(process);
}

void cannot_run(const char *reason)
{
    fprintf(stderr, "CANNOT RUN: %s\n", reason);
    if (getenv("CI")) {
        fail();
    }
    skip();
}
