/* The simulation's world for a fuzzer, with what must hold whatever the input. A breach aborts. */
#pragma once

#include "scsi/sense.h"
#include "tests/simulation/world/world.h"

enum {
    RIG_COMMAND_LIMIT = 100
};

struct rig_command {
    size_t host;
    bool open;
    uint32_t buffer_size;
    uint8_t status;
    enum scsi_sense sense;
};

struct rig {
    struct world world;
    struct rig_command commands[RIG_COMMAND_LIMIT];
    size_t command_count;
};

#define REQUIRE(condition) rig_require(condition, #condition)
void rig_require(bool holds, const char *condition);

/* Eight slots, a fast line and short time limits. Neither side is started. */
void rig_init(struct rig *rig);

/* Lets every time limit pass, requires that every command has ended, and frees the world. */
void rig_finish(struct rig *rig);

struct nexus *rig_session(struct rig *rig, size_t host);
void rig_log_out(struct rig *rig, size_t host);

/* Sets the command's tag. NULL past RIG_COMMAND_LIMIT. */
struct rig_command *rig_submit(struct rig *rig, size_t host, struct nexus_command command);

/* Requires that the status and the element map are printable. Returns how many files are damaged.
 */
size_t rig_check_reports(const struct rig *rig);
