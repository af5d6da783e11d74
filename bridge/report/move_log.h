/* The latest moves, with who asked and how each ended. Each is also one line in the log. */
#pragma once

#include "bridge/hosts/task.h"
#include "bridge/stores/picture.h"

enum {
    MOVE_LOG_LIMIT = 32
};

enum move_result {
    MOVE_GOOD,
    MOVE_FAILED,
    MOVE_UNKNOWN, /* it reached the library, which never said how it ended */
    MOVE_RESULT_COUNT,
};

struct move_record {
    char initiator[PORT_NAME_SIZE];
    char host[CONFIG_LABEL_SIZE];
    const char *command;
    struct medium_move move;
    char barcode[BARCODE_TEXT_SIZE];
    enum move_result result;
    char detail[SENSE_TEXT_SIZE];
    uint64_t ended_at;
    uint64_t duration;
};

struct move_log {
    struct move_record recent[MOVE_LOG_LIMIT]; /* move N is at N modulo the limit */
    uint64_t total;
    uint64_t by_result[MOVE_RESULT_COUNT];
};

/* `completion` is NULL for a move that its host aborted or left behind. */
void move_log_record(struct move_log *log, const struct picture *picture, const struct task *task,
                     const struct nexus_completion *completion);

/* "good", "failed" or "unknown". */
const char *move_result_name(enum move_result result);
