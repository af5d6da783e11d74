#include "bridge/hosted/hosted.h"

#include "bridge/hosted/cached_pages.h"
#include "bridge/hosted/functions.h"
#include "bridge/hosted/required.h"
#include "bridge/hosts/command.h"
#include "bridge/hosts/path.h"
#include "scsi/cdb.h"

static struct hosted *hosted_of(struct mode *mode)
{
    return CONTAINER_OF(mode, struct hosted, mode);
}

/* ---- Commands ------------------------------------------------------------------------------ */

static bool holds_commands(struct mode *mode)
{
    return attention_is_draining(&hosted_of(mode)->attention);
}

static bool admit(struct mode *mode, struct task *task)
{
    return reserve_admit(&hosted_of(mode)->reserve, task);
}

static bool serve_locally(struct mode *mode, struct task *task)
{
    bool is_local = reservations_serve(task->cdb[0]);
    if (is_local) {
        reserve_serve(&hosted_of(mode)->reserve, task);
    }
    return is_local;
}

static void serve(struct mode *mode, struct task *task)
{
    inventory_fill_yield(&hosted_of(mode)->fill);
    switch (task->cdb[0]) {
    case OP_REQUEST_SENSE:
        attention_serve_request_sense(&hosted_of(mode)->attention, task);
        break;
    case OP_INQUIRY:
    case OP_MODE_SENSE_6:
    case OP_MODE_SENSE_10:
        cached_pages_serve(&hosted_of(mode)->attention, task);
        break;
    case OP_READ_ELEMENT_STATUS:
        inventory_serve(&hosted_of(mode)->inventory, task);
        break;
    case OP_MOVE_MEDIUM:
    case OP_EXCHANGE_MEDIUM:
        move_check_serve(&hosted_of(mode)->check, task);
        break;
    default:
        required_forward(task);
    }
}

static bool is_ready(struct mode *mode, const struct request *request)
{
    struct hosted *hosted = hosted_of(mode);
    return !(request_takes_attention(request) && attention_is_draining(&hosted->attention)) &&
           prevent_may_send(&hosted->prevent, request) && robot_may_send(&hosted->robot, request) &&
           move_check_may_send(&hosted->check, request);
}

static void sending(struct mode *mode, struct request *request)
{
    prevent_prepare(&hosted_of(mode)->prevent, request);
    inventory_prepare(&hosted_of(mode)->inventory, request);
}

static bool answered(struct mode *mode, const struct request *request,
                     const struct backend_result *result)
{
    struct hosted *hosted = hosted_of(mode);
    robot_observe(&hosted->robot, request, result);
    reserve_observe(&hosted->reserve, request, result);
    inventory_observe(&hosted->inventory, request, result);
    if (request->command.nexus != 0) {
        return false;
    }
    prevent_observe(&hosted->prevent, request, result);
    const struct task *task = task_of(request);
    if (task) {
        inventory_fill_yield(&hosted->fill);
        if (cdb_selects_mode(task->cdb) && backend_result_is_good(result) &&
            command_follow_mode_select(task)) {
            paths_raise(mode->unit, SENSE_MODE_PARAMETERS_CHANGED, task->path);
        }
        if (result->outcome == BACKEND_ABORTED) {
            hosted_task_aborted(task);
        }
    }
    return attention_observe(&hosted->attention, request, result);
}

static const char *release(struct mode *mode, bool apply)
{
    struct reserve *reserve = &hosted_of(mode)->reserve;
    if (reserve->file->state == SAVED_DAMAGED) {
        return reserve->file->problem.text;
    }
    if (reserve->file->ticket) {
        return "a change of reservations is being written to the disk; try again";
    }
    if (apply) {
        LIST_EACH (path, &mode->unit->paths, struct path, in_unit) {
            path_lose_holdings(path);
        }
        reserve_clear(reserve);
    }
    return NULL;
}

/* ---- Events -------------------------------------------------------------------------------- */

static void link_changed(struct mode *mode, bool up)
{
    struct hosted *hosted = hosted_of(mode);
    attention_link_changed(&hosted->attention, up);
    move_check_link_changed(&hosted->check, up);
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
    hosted_of(mode)->fill.refused = (struct fill_refusals){0};
    if (doubts == DOUBT_EVERYTHING) {
        prevent_doubt(&hosted_of(mode)->prevent);
    }
}

static void settle(struct mode *mode)
{
    struct hosted *hosted = hosted_of(mode);
    attention_settle(&hosted->attention);
    prevent_reconcile(&hosted->prevent);
    reserve_settle(&hosted->reserve);
    move_check_settle(&hosted->check);
    robot_settle(&hosted->robot);
    inventory_fill_settle(&hosted->fill);
}

void hosted_init(struct hosted *hosted, struct unit *unit,
                 struct saved_file files[SAVED_KIND_COUNT])
{
    static const struct mode_table table = {.name = MODE_HOSTED,
                                            .keeps_reservations = true,
                                            .holds_commands = holds_commands,
                                            .admit = admit,
                                            .serve_locally = serve_locally,
                                            .serve = serve,
                                            .manage = hosted_manage,
                                            .release = release,
                                            .link_changed = link_changed,
                                            .doubted = doubted,
                                            .is_ready = is_ready,
                                            .sending = sending,
                                            .answered = answered,
                                            .settle = settle};
    *hosted = (struct hosted){
        .mode = {.table = &table, .unit = unit},
        .attention = {.mode = &hosted->mode},
        .prevent = {.mode = &hosted->mode},
        .robot = {.dispatcher = unit->dispatcher, .file = &files[SAVED_MOTION]},
        .inventory = {.mode = &hosted->mode,
                      .robot = &hosted->robot,
                      .attention = &hosted->attention},
        .check = {.mode = &hosted->mode, .robot = &hosted->robot},
        .fill = {.cache = &hosted->inventory},
    };
    list_init(&hosted->check.task);
    reserve_init(&hosted->reserve, &hosted->mode, &files[SAVED_RESERVATIONS]);
}
