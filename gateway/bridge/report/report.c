#include "gateway/bridge/report/report.h"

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
    } else if (task->cdb[0] == OP_READ_ELEMENT_STATUS) {
        picture_observe(&report->picture, completion->data_in, completion->data_in_length, now);
    }
    if (cdb_has_flag(task->cdb, CDB_MOVES_MEDIA)) {
        move_log_record(&report->moves, &report->picture, task, completion);
    }
}

void report_answer(struct report *report, const struct request *request,
                   const struct backend_result *result)
{
    const uint8_t *cdb = request->command.cdb;
    if (backend_result_is_good(result) && cdb_has_flag(cdb, CDB_MOVES_MEDIA)) {
        picture_move(&report->picture, medium_move_decode(cdb));
    } else if (!cdb_has_flag(cdb, CDB_KEEPS_ELEMENTS) && backend_result_is_unknown(result)) {
        picture_doubt(&report->picture);
    }
}
