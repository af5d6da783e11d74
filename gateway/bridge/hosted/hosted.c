#include "gateway/bridge/hosted/hosted.h"

#include "gateway/bridge/hosted/cached_pages.h"
#include "gateway/bridge/hosts/command.h"
#include "gateway/bridge/hosts/path.h"
#include "gateway/bridge/hosts/task_management.h"
#include "scsi/cdb.h"

static struct hosted *hosted_of(struct mode *mode)
{
    return CONTAINER_OF(mode, struct hosted, mode);
}

/* ---- Commands ------------------------------------------------------------------------------ */

static bool admit(struct mode *mode, struct task *task)
{
    return reserve_admit(&hosted_of(mode)->reserve, task);
}

static bool serve_locally(struct mode *mode, struct task *task)
{
    uint8_t opcode = task->cdb[0];
    if (opcode == OP_REQUEST_SENSE) {
        command_answer_request_sense(task);
    } else if (reservations_serve(opcode)) {
        reserve_serve(&hosted_of(mode)->reserve, task);
    } else {
        return false;
    }
    return true;
}

static void serve(struct mode *mode, struct task *task)
{
    switch (task->cdb[0]) {
    case OP_INQUIRY:
    case OP_MODE_SENSE_6:
    case OP_MODE_SENSE_10:
        cached_pages_serve(task);
        break;
    case OP_READ_ELEMENT_STATUS:
        inventory_serve(&hosted_of(mode)->inventory, task);
        break;
    default:
        task_forward(task);
    }
}

static bool is_ready(struct mode *mode, const struct request *request)
{
    struct hosted *hosted = hosted_of(mode);
    return prevent_may_send(&hosted->prevent, request) && robot_may_send(&hosted->robot, request);
}

static void sending(struct mode *mode, struct request *request)
{
    prevent_prepare(&hosted_of(mode)->prevent, request);
    inventory_prepare(&hosted_of(mode)->inventory, request);
}

/* The library sees one initiator, so each of its unit attentions is for every host. */
static bool take_attention(struct hosted *hosted, const struct request *request,
                           const struct backend_result *result)
{
    enum scsi_sense sense = backend_result_sense(result);
    if (unit_attention_is_reset(sense)) {
        prevent_doubt(&hosted->prevent);
    }
    if (reset_is_echoed(&hosted->reset, request, result)) {
        return true;
    }
    if (sense_key(sense) != KEY_UNIT_ATTENTION) {
        return false;
    }
    bool is_status_of_task = task_of(request) && result->outcome == BACKEND_ANSWERED;
    if (mode_is_on(&hosted->mode)) {
        paths_raise(hosted->mode.unit, sense, NULL);
    }
    if (is_status_of_task) {
        unit_attention_cancel(&path_of(request)->attentions, sense);
    }
    return !is_status_of_task;
}

static bool answered(struct mode *mode, const struct request *request,
                     const struct backend_result *result)
{
    struct hosted *hosted = hosted_of(mode);
    robot_observe(&hosted->robot, request, result);
    inventory_observe(&hosted->inventory, request, result);
    if (request->command.nexus != 0) {
        return false;
    }
    prevent_observe(&hosted->prevent, request, result);
    const struct task *task = task_of(request);
    if (task && cdb_selects_mode(task->cdb) && backend_result_is_good(result) &&
        command_follow_mode_select(task)) {
        paths_raise(mode->unit, SENSE_MODE_PARAMETERS_CHANGED, task->path);
    }
    return take_attention(hosted, request, result);
}

/* ---- Task management ----------------------------------------------------------------------- */

static enum scsi_tmf_response on_reset(struct unit *unit, const struct function *function,
                                       const struct request *request,
                                       enum scsi_tmf_response response, bool lost)
{
    (void)function;
    (void)request;
    if (!lost && response == TMF_COMPLETE) {
        library_doubt(unit->library, DOUBT_EVERYTHING);
        if (unit->mode->table->name == MODE_HOSTED) {
            reset_expect_echo(&hosted_of(unit->mode)->reset, unit);
        }
    }
    return response;
}

static void manage(struct mode *mode, struct function *function, struct path *sender,
                   struct task *subject)
{
    struct unit *unit = mode->unit;
    if (subject) {
        function_record(function, TMF_SUCCEEDED);
        return;
    }
    if (function->tmf == TMF_ABORT_TASK_SET) {
        /* The library would end every host's tasks. */
        function_abort_tasks(function, sender);
        return;
    }
    bool resets = function_is_reset(function);
    LIST_EACH (path, &unit->paths, struct path, in_unit) {
        if (function->tmf == TMF_CLEAR_TASK_SET && path != sender && !list_is_empty(&path->tasks)) {
            unit_attention_raise(&path->attentions, SENSE_COMMANDS_CLEARED);
        }
        if (function->tmf != TMF_CLEAR_ACA) {
            function_clear_tasks(function, path, false);
        }
        if (resets) {
            path_reset(path);
        }
    }
    if (resets) {
        paths_raise(unit, SENSE_LOGICAL_UNIT_RESET, function->sender_is_told ? sender : NULL);
    }
    if (dispatch_is_up(unit->dispatcher)) {
        function_forward(function, sender, NULL, resets ? on_reset : NULL);
    }
}

/* ---- Events -------------------------------------------------------------------------------- */

static void link_changed(struct mode *mode, bool up)
{
    struct hosted *hosted = hosted_of(mode);
    hosted->reset = (struct reported_reset){0};
    robot_link_lost(&hosted->robot);
    if (up) {
        robot_link_back(&hosted->robot);
        inventory_reconsider(&hosted->inventory);
    }
}

/* Mode pages give the elements their addresses and shape their barcodes, and a drive's identifier
 * is inquiry data. So any doubt drops the inventory. */
static void doubted(struct mode *mode, unsigned doubts)
{
    inventory_drop(&hosted_of(mode)->inventory);
    if (doubts == DOUBT_EVERYTHING) {
        prevent_doubt(&hosted_of(mode)->prevent);
    }
}

static void settle(struct mode *mode)
{
    prevent_reconcile(&hosted_of(mode)->prevent);
    robot_settle(&hosted_of(mode)->robot);
}

void hosted_init(struct hosted *hosted, struct unit *unit,
                 struct saved_file files[SAVED_KIND_COUNT])
{
    static const struct mode_table table = {.name = MODE_HOSTED,
                                            .admit = admit,
                                            .serve_locally = serve_locally,
                                            .serve = serve,
                                            .manage = manage,
                                            .link_changed = link_changed,
                                            .doubted = doubted,
                                            .is_ready = is_ready,
                                            .sending = sending,
                                            .answered = answered,
                                            .settle = settle};
    *hosted = (struct hosted){
        .mode = {.table = &table, .unit = unit},
        .prevent = {.mode = &hosted->mode},
        .robot = {.dispatcher = unit->dispatcher, .file = &files[SAVED_MOTION]},
        .inventory = {.mode = &hosted->mode, .robot = &hosted->robot},
    };
    reserve_init(&hosted->reserve, &hosted->mode, &files[SAVED_RESERVATIONS]);
}
