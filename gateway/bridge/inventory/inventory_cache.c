#include "gateway/bridge/inventory/inventory_cache.h"

#include "base/log.h"
#include "gateway/bridge/bridge.h"
#include "gateway/bridge/command.h"
#include "gateway/bridge/forward.h"
#include "gateway/bridge/path.h"
#include "gateway/bridge/task.h"
#include "scsi/cdb.h"

#include <string.h>

enum {
    STEP_LIMIT = 48, /* requests sent for one host command */
    NOT_LEARNABLE = 0,
};

static const uint8_t read_element_addresses[SCSI_CDB_SIZE] = {
    OP_MODE_SENSE_6, 0x08 /* DBD */, MODE_PAGE_ELEMENT_ADDRESSES, 0, UINT8_MAX};
static const uint8_t test_unit_ready[SCSI_CDB_SIZE] = {OP_TEST_UNIT_READY};

static bool is_switched_on(const struct bridge *bridge)
{
    return bridge->settings->inventory_cache && bridge_is_hosted(bridge);
}

static bool is_being_aborted(const struct request *request)
{
    return request->abandoned || request->abort_asked;
}

/* A command that is being aborted may yet turn out to have taken a unit attention. */
static bool is_usable(const struct bridge *bridge)
{
    return is_switched_on(bridge) && !bridge->inventory.unparsable && robot_is_still(bridge) &&
           !requests_find_sent(bridge, is_being_aborted);
}

/* Whether nothing can have changed between the sending of `request` and now. */
static bool is_current(const struct request *request)
{
    return request->inventory_epoch == request->bridge->inventory.epoch + 1 &&
           is_usable(request->bridge);
}

const char *inventory_state_name(const struct bridge *bridge)
{
    if (!is_switched_on(bridge)) {
        return "off";
    }
    if (bridge->inventory.unparsable) {
        return "unparsable";
    }
    if (!is_usable(bridge)) {
        return "suspended";
    }
    return bridge->inventory.slots.bytes > 0 ? "warm" : "cold";
}

void inventory_drop(struct bridge *bridge)
{
    struct inventory_cache *cache = &bridge->inventory;
    cache->epoch++;
    cache->drops += cache->slots.bytes > 0;
    slot_store_clear(&cache->slots);
    picture_clear(&cache->expected);
}

void inventory_reconsider(struct bridge *bridge)
{
    inventory_drop(bridge);
    bridge->inventory.unparsable = false;
}

static void give_up(struct bridge *bridge, const char *what)
{
    log_warning("library %s: the inventory cache is not used, because its %s is not exactly as "
                "SMC-2 describes; hosts get the library's own answers",
                bridge_name(bridge), what);
    inventory_drop(bridge);
    bridge->inventory.unparsable = true;
}

/* False for a CDB with a reserved or vendor bit set, whose meaning we cannot know. */
static bool decode_exactly(const uint8_t *cdb, struct element_request *request)
{
    uint8_t again[SCSI_CDB_SIZE];
    *request = element_request_decode(cdb);
    element_request_encode(request, again);
    return memcmp(again, cdb, cdb_length(cdb)) == 0;
}

static void learn(const struct request *request, const struct backend_result *result)
{
    struct bridge *bridge = request->bridge;
    struct inventory_cache *cache = &bridge->inventory;
    struct element_request asked;
    if (!decode_exactly(request->command.cdb, &asked)) {
        return;
    }
    enum slot_lesson lesson = SLOTS_IGNORED;
    if (picture_observe(&cache->expected, result->data_in, result->data_in_length, 0)) {
        lesson = SLOTS_CHANGED;
    } else if (result->data_in_overflow == 0) {
        lesson = slot_store_learn(&cache->slots, &asked, result->data_in, result->data_in_length);
    }
    if (lesson == SLOTS_CHANGED) {
        log_warning("library %s: an element changed with no move or unit attention, so the "
                    "inventory cache is dropped; if this recurs, set inventory_cache = no",
                    bridge_name(bridge));
        inventory_drop(bridge);
    } else if (lesson == SLOTS_UNPARSABLE) {
        give_up(bridge, "element status");
    }
}

void inventory_prepare(struct request *request)
{
    struct inventory_cache *cache = &request->bridge->inventory;
    if (robot_changes_elements(request)) {
        cache->epoch++;
    }
    request->inventory_epoch = is_usable(request->bridge) ? cache->epoch + 1 : NOT_LEARNABLE;
}

static void follow_move(struct inventory_cache *cache, struct medium_move move)
{
    cache->epoch++;
    slot_store_forget(&cache->slots, move.source);
    slot_store_forget(&cache->slots, move.destination);
    if (move.exchange) {
        slot_store_forget(&cache->slots, move.second_destination);
    }
    picture_move(&cache->expected, move);
}

/* Clients ask past the last slot, and for pages that are not there, in every ordinary run. */
static bool is_harmless_refusal(const struct request *request, const struct backend_result *result)
{
    return result->outcome == BACKEND_ANSWERED && !robot_changes_elements(request) &&
           sense_key(backend_result_sense(result)) == KEY_ILLEGAL_REQUEST;
}

void inventory_observe(const struct request *request, const struct backend_result *result)
{
    struct bridge *bridge = request->bridge;
    const uint8_t *cdb = request->command.cdb;
    if (!backend_result_is_good(result)) {
        if (!is_harmless_refusal(request, result)) {
            inventory_drop(bridge);
        }
    } else if (cdb_has_flag(cdb, CDB_MOVES_MEDIA)) {
        follow_move(&bridge->inventory, medium_move_decode(cdb));
    } else if (robot_changes_elements(request)) {
        inventory_drop(bridge);
    } else if (cdb[0] == OP_READ_ELEMENT_STATUS && is_current(request)) {
        learn(request, result);
    }
}

static void miss(struct task *task)
{
    task->path->bridge->inventory.misses++;
    forward_task(task);
}

/* The host's own command would have met the same unit attention, or the same broken link. After any
 * other refusal, the library's answer to that command is the only exact one. */
static bool step_failed(struct request *request, const struct backend_result *result)
{
    if (result->outcome != BACKEND_ANSWERED ||
        sense_key(backend_result_sense(result)) == KEY_UNIT_ATTENTION) {
        forward_relay(request, result);
        return true;
    }
    if (!backend_result_is_good(result) || !is_current(request)) {
        miss(request->task);
        return true;
    }
    return false;
}

static void on_addresses(struct request *request, const struct backend_result *result)
{
    struct bridge *bridge = request->bridge;
    struct slot_store *slots = &bridge->inventory.slots;
    if (step_failed(request, result)) {
        return;
    }
    if (!slots->has_range &&
        !slot_store_set_range(slots, result->data_in, result->data_in_length)) {
        give_up(bridge, "element address page");
    }
    inventory_serve(request->task);
}

static void on_slots_read(struct request *request, const struct backend_result *result)
{
    if (step_failed(request, result)) {
        return;
    }
    struct element_request wanted = element_request_decode(request->task->cdb);
    struct element_request next;
    uint8_t cdb[SCSI_CDB_SIZE] = {0};
    if (slot_store_plan(&request->bridge->inventory.slots, &wanted, &next) == PLAN_READ) {
        element_request_encode(&next, cdb);
    }
    /* The same read again means that the store could not use this answer. */
    if (memcmp(cdb, request->command.cdb, sizeof cdb) == 0) {
        miss(request->task);
    } else {
        inventory_serve(request->task);
    }
}

static void on_library_ready(struct request *request, const struct backend_result *result)
{
    struct bridge *bridge = request->bridge;
    struct task *task = request->task;
    if (step_failed(request, result) || !command_admit(task)) {
        return;
    }
    struct element_request wanted = element_request_decode(task->cdb);
    struct element_request unused;
    if (slot_store_plan(&bridge->inventory.slots, &wanted, &unused) != PLAN_ANSWER) {
        inventory_serve(task);
        return;
    }
    struct buffer answer = {0};
    slot_store_answer(&bridge->inventory.slots, &wanted, &answer);
    picture_observe(&bridge->picture, answer.data, answer.length, gateway_now(bridge->gateway));
    bridge->inventory.hits++;
    task_answer_data(task, answer.data, answer.length);
    buffer_free(&answer);
}

void inventory_serve(struct task *task)
{
    struct bridge *bridge = task->path->bridge;
    struct element_request wanted;
    if (!is_switched_on(bridge) || !decode_exactly(task->cdb, &wanted) ||
        wanted.type != ELEMENT_SLOT) {
        forward_task(task);
        return;
    }
    if (!is_usable(bridge) || ++task->inventory_steps > STEP_LIMIT) {
        miss(task);
        return;
    }
    if (!bridge->inventory.slots.has_range) {
        request_for_task(task, read_element_addresses, UINT8_MAX, on_addresses);
        return;
    }
    struct element_request read;
    uint8_t cdb[SCSI_CDB_SIZE];
    switch (slot_store_plan(&bridge->inventory.slots, &wanted, &read)) {
    case PLAN_FORWARD:
        miss(task);
        break;
    case PLAN_READ:
        element_request_encode(&read, cdb);
        request_for_task(task, cdb, read.allocation, on_slots_read);
        break;
    case PLAN_ANSWER:
        /* Only a command can fetch a unit attention that waits in the library. */
        request_for_task(task, test_unit_ready, 0, on_library_ready);
        break;
    }
}
