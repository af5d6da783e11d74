/* What hosts and admins do in the tests of this folder. */
#pragma once

#include "tests/support/rig.h"

#define TEST_UNIT_READY CDB(0x00)
#define RESERVE_6 CDB(0x16)
#define MOVE_SLOT_TO_DRIVE CDB(0xA5, 0, 0, 1, 0x03, 0xE8, 0x01, 0xF4)
#define MOVE_DRIVE_TO_SLOT CDB(0xA5, 0, 0, 1, 0x01, 0xF4, 0x03, 0xE8)

/* The simulator's flag for a link that comes back at once, with no change of rate. */
#define OVER_TCP "--listen 127.0.0.1:0"

/* TEST UNIT READY, repeated until it gives something other than a unit attention. */
struct reply *settle(struct host *host);

/* Starts the gateway, which must have ended, and waits for the link. */
void start_again(struct rig *rig);

/* Starts MOVE_SLOT_TO_DRIVE, and returns while the library's robot is held in the middle of it. */
struct reply *start_held_move(struct library *library, struct host *host);

/* REGISTER AND IGNORE EXISTING KEY, with APTPL. It does not wait for the answer. */
struct reply *start_registering(struct host *host, uint8_t key);

/* Registers `key` with APTPL, and takes an exclusive-access reservation. */
void reserve_persistently(struct host *host, uint8_t key);

/* The one key that READ KEYS reports; 0 if there is none. */
uint8_t registered_key(struct host *host);

/* Runs `adtgw COMMAND -c CONFIG`, which must end with `code`, and returns its standard error. */
const char *adtgw_fails(const char *command, const char *config_path, int code);

/* For a test that this machine does not allow: skips it, or in CI fails it. */
void cannot_run(const char *reason);
