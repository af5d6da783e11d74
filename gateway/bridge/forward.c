#include "gateway/bridge/forward.h"

#include "gateway/bridge/bridge.h"
#include "gateway/bridge/notice.h"
#include "gateway/bridge/path.h"
#include "gateway/bridge/task.h"
#include "scsi/cdb.h"
#include "scsi/mode_page.h"
#include "scsi/primary.h"

enum {
    /* Of the six ids that commands may use, one is left for short commands. Moves leave another,
     * so that READ ELEMENT STATUS, which may itself be slow, does not wait for the robot. */
    SLOW_COMMAND_LIMIT = 5,
    MOTION_LIMIT = 4,
    D_SENSE = 0x04,
};

/* In passthrough mode sense also travels as data, and its format matters just as much. */
static void relay_request_sense(struct request *request, const struct backend_result *result)
{
    struct task *task = request->task;
    if (!backend_result_is_good(result) || result->data_in_overflow > 0 ||
        request_sense_wants_descriptors(task->cdb)) {
        task_relay(task, result);
        return;
    }
    struct writer out = task_writer(task);
    sense_copy_as_fixed(&out, result->data_in, result->data_in_length);
    task_answer(task, OUTCOME_GOOD, &out);
}

void forward_relay(struct request *request, const struct backend_result *result)
{
    task_relay(request->task, result);
}

void forward_task(struct task *task)
{
    request_for_task(task, task->cdb, task->data_in_size,
                     task->cdb[0] == OP_REQUEST_SENSE ? relay_request_sense : forward_relay);
}

static bool is_slow(const struct request *request)
{
    const uint8_t *cdb = request->command.cdb;
    return request->kind == REQUEST_COMMAND && cdb_info(cdb[0])->duration != DURATION_SHORT;
}

static bool is_motion(const struct request *request)
{
    return is_slow(request) && !cdb_has_flag(request->command.cdb, CDB_READ_ONLY);
}

bool forward_lacks_slow_id(const struct request *request)
{
    size_t slow = 0;
    size_t motions = 0;
    LIST_EACH (other, &request->bridge->requests.sent, struct request, node) {
        slow += is_slow(other);
        motions += is_motion(other);
    }
    return (is_slow(request) && slow >= SLOW_COMMAND_LIMIT) ||
           (is_motion(request) && motions >= MOTION_LIMIT);
}

bool forward_may_send(const struct request *request)
{
    return !forward_lacks_slow_id(request) && prevent_may_send(request) && robot_may_send(request);
}

static bool is_mode_select(const struct request *request)
{
    return request->command.cdb[0] == OP_MODE_SELECT_6 ||
           request->command.cdb[0] == OP_MODE_SELECT_10;
}

void forward_prepare(struct request *request)
{
    struct bridge *bridge = request->bridge;
    if (is_mode_select(request)) {
        notice_mode_pages(bridge);
    }
    prevent_prepare(request);
    inventory_prepare(request);
    /* An answer that may come from either side of a MODE SELECT is not to be stored. */
    request->page_epoch = requests_find_sent(bridge, is_mode_select) ? 0 : bridge->pages.epoch;
}

static void observe_selected_pages(const struct task *task)
{
    struct reader pages = mode_pages_of(task->cdb[0], task->data_out, task->data_out_length);
    if (pages.left > 0 && bridge_is_hosted(task->path->bridge)) {
        attention_raise_for_all(task->path->bridge, SENSE_MODE_PARAMETERS_CHANGED, task->path);
    }
    for (struct mode_page page; mode_page_next(&pages, &page);) {
        if (page.code == MODE_PAGE_CONTROL && page.subpage == 0) {
            task->path->descriptor_sense = read_u8(&page.body) & D_SENSE;
        }
    }
}

static void observe_for_admin(const struct request *request, const struct backend_result *result)
{
    struct bridge *bridge = request->bridge;
    const uint8_t *cdb = request->command.cdb;
    uint64_t now = gateway_now(bridge->gateway);
    if (!backend_result_is_good(result)) {
        if (robot_changes_elements(request) && robot_outcome_is_unknown(result)) {
            picture_doubt(&bridge->picture);
        }
    } else if (cdb[0] == OP_READ_ELEMENT_STATUS) {
        picture_observe(&bridge->picture, result->data_in, result->data_in_length, now);
    } else if (cdb_has_flag(cdb, CDB_MOVES_MEDIA)) {
        picture_move(&bridge->picture, medium_move_decode(cdb));
    }
}

bool forward_observe(struct request *request, const struct backend_result *result)
{
    if (is_mode_select(request)) {
        notice_mode_pages(request->bridge);
        if (request->task && backend_result_is_good(result)) {
            observe_selected_pages(request->task);
        }
    }
    robot_observe(request, result);
    inventory_observe(request, result);
    prevent_observe(request, result);
    observe_for_admin(request, result);

    bool refused = result->outcome == BACKEND_ANSWERED;
    enum scsi_sense sense = backend_result_sense(result);
    if (sense_key(sense) == KEY_UNIT_ATTENTION) {
        notice_unit_attention(request->bridge, sense);
    }
    bool swallowed = request->command.nexus == 0 ? attention_observe(request, result)
                                                 : passthrough_observe(request, result);
    return refused && swallowed;
}
