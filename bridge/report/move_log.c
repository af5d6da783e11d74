#include "bridge/report/move_log.h"

#include "base/log.h"
#include "base/text.h"
#include "scsi/cdb.h"

#include <stdio.h>

const char *move_result_name(enum move_result result)
{
    static const char *const names[MOVE_RESULT_COUNT] = {"good", "failed", "unknown"};
    return names[result];
}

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
             site_name(task->path->unit->site), record->command, record->barcode[0] ? " of " : "",
             record->barcode, record->move.source, record->move.destination, onward,
             nexus_label(task->nexus), endings[record->result], (double)record->duration / SECOND,
             record->detail[0] ? ": " : "", record->detail,
             record->result == MOVE_UNKNOWN ? "; read the inventory before the next move" : "");
}

void move_log_record(struct move_log *log, const struct picture *picture, const struct task *task,
                     const struct nexus_completion *completion)
{
    struct move_record *record = &log->recent[log->total++ % MOVE_LOG_LIMIT];
    *record = (struct move_record){.command = cdb_name(task->cdb),
                                   .move = medium_move_decode(task->cdb),
                                   .ended_at = site_now(task->path->unit->site)};
    record->duration = record->ended_at - task->arrived;
    text_copy(record->initiator, sizeof record->initiator, task->nexus->name.initiator);
    text_copy(record->host, sizeof record->host, task->nexus->host);
    judge(record, task, completion);
    /* The picture has already followed a move that succeeded. */
    bool followed = record->result == MOVE_GOOD;
    picture_barcode(picture, followed ? record->move.destination : record->move.source,
                    record->barcode);
    log->by_result[record->result]++;
    write_log_line(task, record);
}
