#include "bridge/report/report.h"

#include "scsi/cdb.h"

void report_task(struct report *report, const struct task *task,
                 const struct nexus_completion *completion)
{
    uint64_t now = site_now(task->path->unit->site);
    report->ended++;
    if (!completion) {
        report->aborted++;
    } else if (completion->status == STATUS_RESERVATION_CONFLICT) {
        report->conflicts++;
    } else if (completion->status != STATUS_GOOD) {
        report->failed++;
        report->timeouts += now >= task->deadline;
    } else if (task->cdb[0] == OP_READ_ELEMENT_STATUS && !task_reached_link(task)) {
        picture_observe(&report->picture, completion->data_in, completion->data_in_length, now);
    }
    if (cdb_has_flag(task->cdb, CDB_MOVES_MEDIA)) {
        move_log_record(&report->moves, &report->picture, task, completion);
    }
}

static void follow_readiness(struct report *report, const uint8_t *cdb,
                             const struct backend_result *result)
{
    enum scsi_sense sense = backend_result_sense(result);
    if (sense_key(sense) == KEY_NOT_READY) {
        report->not_ready = sense;
        report->not_ready_for = cdb[0];
    } else if (backend_result_is_good(result) &&
               (cdb[0] == OP_TEST_UNIT_READY || cdb[0] == report->not_ready_for ||
                cdb_has_flag(cdb, CDB_MOVES_MEDIA))) {
        report->not_ready = SENSE_NONE;
    }
}

void report_answer(struct report *report, uint64_t now, const struct request *request,
                   const struct backend_result *result)
{
    const uint8_t *cdb = request->command.cdb;
    follow_readiness(report, cdb, result);
    if (backend_result_is_success(result)) {
        if (cdb_has_flag(cdb, CDB_MOVES_MEDIA)) {
            picture_move(&report->picture, medium_move_decode(cdb));
        } else if (cdb[0] == OP_READ_ELEMENT_STATUS) {
            picture_observe(&report->picture, result->data_in, result->data_in_length, now);
        }
    } else if (!cdb_has_flag(cdb, CDB_KEEPS_ELEMENTS) && !backend_result_is_busy(result) &&
               (result->outcome != BACKEND_ANSWERED ||
                (result->status != STATUS_RESERVATION_CONFLICT &&
                 sense_key(backend_result_sense(result)) != KEY_ILLEGAL_REQUEST))) {
        /* A move that failed on its way may have left its tape anywhere. */
        picture_doubt(&report->picture);
    }
}
