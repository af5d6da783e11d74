/* Checked moves. ADT's checksum is one XOR byte, so a move's addresses or its status can change on
 * the line unseen. So its elements are read before it and after, while no other motion may go. The
 * same reads settle a move whose answer was lost. Nothing here ever sends a move again. */
#pragma once

#include "bridge/hosted/robot.h"
#include "bridge/hosts/task.h"
#include "bridge/stores/move_evidence.h"

struct move_check {
    const struct mode *mode;
    const struct robot *robot;
    struct list task; /* holds the move's task, until that ends */

    struct checked_move {
        enum {
            CHECK_IDLE,
            CHECK_BEFORE,
            CHECK_MOVING,
            CHECK_SUCCESS, /* the library has said that it is done */
            CHECK_UNKNOWN, /* no answer came */
        } stage;
        struct move_evidence evidence;
        size_t next; /* the place to read */
        struct request *read;
        bool without_tags;
        bool is_second_look;
        uint64_t disturbances; /* the unit's, before the first read */
        uint64_t replacements; /* the library's, likewise */
        uint64_t resume_at;
        uint64_t give_up_at;
        size_t reads_done; /* after a success, not counting those that had to be repeated */
        uint64_t patience; /* what is left of it, while the link is up */
        uint8_t status;
        uint8_t sense[SCSI_SENSE_LIMIT];
        size_t sense_length;
    } move;
};

bool move_check_is_on(const struct move_check *check);

/* Serves MOVE MEDIUM and EXCHANGE MEDIUM. */
void move_check_serve(struct move_check *check, struct task *task);

/* Whether a host's command may go. For a move that is to be checked, this starts the reads. */
bool move_check_may_send(struct move_check *check, const struct request *request);

void move_check_link_changed(struct move_check *check, bool up);
void move_check_settle(struct move_check *check);
