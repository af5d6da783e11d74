/* The latest moves, with who asked and how each ended. Each is also one line in the log. */
#include "base/log.h"
#include "base/text.h"
#include "bridge/changer/changer.h"

#include <stdio.h>

enum {
    MOVE_LOG_LIMIT = 32
};

enum move_result {
    MOVE_GOOD,
    MOVE_FAILED,
    MOVE_UNKNOWN, /* it reached the library, which never said how it ended */
    MOVE_RESULT_COUNT,
};

static const char *const result_names[MOVE_RESULT_COUNT] = {"good", "failed", "unknown"};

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
    const struct runtime *runtime;
    const struct element_map *map;
    struct move_record recent[MOVE_LOG_LIMIT]; /* move N is at N modulo the limit */
    uint64_t total;
    uint64_t by_result[MOVE_RESULT_COUNT];
};

static void judge(struct move_record *record, const struct task *task,
                  const struct nexus_completion *completion)
{
    enum move_result cut_short = task_reached_link(task) ? MOVE_UNKNOWN : MOVE_FAILED;
    if (!completion) {
        record->result = cut_short;
        text_copy(record->detail, sizeof record->detail, "the host aborted it or went away");
    } else if (completion->status == STATUS_GOOD) {
        record->result = MOVE_GOOD;
    } else if (completion->status == STATUS_CHECK_CONDITION) {
        enum scsi_sense sense = sense_parse(completion->sense, completion->sense_length);
        record->result = sense_key(sense) == KEY_ABORTED_COMMAND ? cut_short : MOVE_FAILED;
        if (sense_key(sense) == KEY_RECOVERED_ERROR) {
            record->result = MOVE_GOOD;
        }
        sense_describe(sense, record->detail);
    } else {
        record->result = completion->status == STATUS_TASK_ABORTED ? cut_short : MOVE_FAILED;
        text_copy(record->detail, sizeof record->detail, scsi_status_name(completion->status));
    }
}

static void write_log_line(const struct task *task, const struct move_record *record)
{
    static const char *const endings[MOVE_RESULT_COUNT] = {"good", "failed", "outcome unknown"};
    char onward[32] = "";
    if (record->move.exchange) {
        snprintf(onward, sizeof onward, " and on to %u", record->move.second_destination);
    }
    log_line(record->result == MOVE_GOOD ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING,
             "library %s: %s%s%s from %u to %u%s for %s: %s after %.1f s%s%s%s",
             runtime_name(&task->unit->runtime), record->command, record->barcode[0] ? " of " : "",
             record->barcode, record->move.source, record->move.destination, onward,
             nexus_label(task->nexus), endings[record->result], (double)record->duration / SECOND,
             record->detail[0] ? ": " : "", record->detail,
             record->result == MOVE_UNKNOWN ? "; read the inventory before the next move" : "");
}

static void task_ended(void *self, const struct task *task,
                       const struct nexus_completion *completion)
{
    struct move_log *log = self;
    if (!task_has(task, CDB_MOVES_MEDIA)) {
        return;
    }
    struct move_record *record = &log->recent[log->total++ % MOVE_LOG_LIMIT];
    *record = (struct move_record){.command = task->traits.name,
                                   .move = medium_move_decode(task->cdb),
                                   .ended_at = runtime_now(log->runtime)};
    record->duration = record->ended_at - task->arrived;
    text_copy(record->initiator, sizeof record->initiator, task->nexus->name.initiator);
    text_copy(record->host, sizeof record->host, task->nexus->host);
    judge(record, task, completion);
    /* The map has already followed a move that succeeded. */
    bool followed = record->result == MOVE_GOOD;
    element_map_barcode(log->map, followed ? record->move.destination : record->move.source,
                        record->barcode);
    log->by_result[record->result]++;
    write_log_line(task, record);
}

static void describe(const void *self, json_t *status)
{
    const struct move_log *log = self;
    uint64_t now = runtime_now(log->runtime);
    json_t *counts = json_object();
    for (enum move_result result = 0; result < MOVE_RESULT_COUNT; result++) {
        json_object_set_new(counts, result_names[result], json_count(log->by_result[result]));
    }
    json_t *list = json_array();
    for (uint64_t back = 1; back <= MIN(log->total, MOVE_LOG_LIMIT); back++) {
        const struct move_record *record = &log->recent[(log->total - back) % MOVE_LOG_LIMIT];
        json_array_append_new(list, OBJECT({"initiator", json_text(record->initiator)},
                                           {"host", json_text_or_null(record->host)},
                                           {"command", json_text(record->command)},
                                           {"source", json_count(record->move.source)},
                                           {"destination", json_count(record->move.destination)},
                                           {"barcode", json_text_or_null(record->barcode)},
                                           {"result", json_text(result_names[record->result])},
                                           {"detail", json_text(record->detail)},
                                           {"age_seconds", json_seconds(now - record->ended_at)},
                                           {"duration_seconds", json_seconds(record->duration)}));
    }
    SET_FIELDS(status, {"moves", counts}, {"recent_moves", list});
}

void move_log_add(struct unit *unit, const struct element_map *map)
{
    static const struct layer_ops ops = {.task_ended = task_ended, .describe = describe};
    struct move_log *log = unit_add_layer(unit, &ops, sizeof *log);
    log->runtime = &unit->runtime;
    log->map = map;
}
