#include "gateway/bridge/hosted/inventory_cache.h"

#include "base/log.h"
#include "gateway/bridge/hosts/command.h"
#include "scsi/cdb.h"

#include <string.h>

enum {
    STEP_LIMIT = 48, /* requests sent for one host command */
};

static const uint8_t read_element_addresses[SCSI_CDB_SIZE] = {
    OP_MODE_SENSE_6, 0x08 /* DBD */, MODE_PAGE_ELEMENT_ADDRESSES, 0, UINT8_MAX};
static const uint8_t test_unit_ready[SCSI_CDB_SIZE] = {OP_TEST_UNIT_READY};

static bool is_switched_on(const struct inventory_cache *cache)
{
    return cache->mode->unit->site->settings->inventory_cache && mode_is_on(cache->mode);
}

static bool is_being_aborted(const struct request *request)
{
    return request->abandoned || request->abort_asked;
}

/* A command that is being aborted may yet turn out to have taken a unit attention. */
static bool is_usable(const struct inventory_cache *cache)
{
    return is_switched_on(cache) && !cache->unparsable && robot_is_still(cache->robot) &&
           !dispatch_has_sent(cache->mode->unit->dispatcher, is_being_aborted);
}

/* Whether nothing can have changed between the sending of `request` and now. */
static bool is_current(const struct inventory_cache *cache, const struct request *request)
{
    return request->serial > cache->changed_at && is_usable(cache);
}

const char *inventory_state_name(const struct inventory_cache *cache)
{
    if (!is_switched_on(cache)) {
        return "off";
    }
    if (cache->unparsable) {
        return "unparsable";
    }
    if (!is_usable(cache)) {
        return "suspended";
    }
    return cache->slots.bytes > 0 ? "warm" : "cold";
}

void inventory_drop(struct inventory_cache *cache)
{
    cache->changed_at = cache->mode->unit->dispatcher->last_serial;
    cache->drops += cache->slots.bytes > 0;
    slot_store_clear(&cache->slots);
    picture_clear(&cache->expected);
}

void inventory_reconsider(struct inventory_cache *cache)
{
    inventory_drop(cache);
    cache->unparsable = false;
}

static void give_up(struct inventory_cache *cache, const char *what)
{
    log_warning("library %s: the inventory cache is not used, because its %s is not exactly as "
                "SMC-2 describes; hosts get the library's own answers",
                site_name(cache->mode->unit->site), what);
    inventory_drop(cache);
    cache->unparsable = true;
}

/* False for a CDB with a reserved or vendor bit set, whose meaning we cannot know. */
static bool decode_exactly(const uint8_t *cdb, struct element_request *request)
{
    uint8_t again[SCSI_CDB_SIZE];
    *request = element_request_decode(cdb);
    element_request_encode(request, again);
    return memcmp(again, cdb, cdb_length(cdb)) == 0;
}

static void learn(struct inventory_cache *cache, const struct request *request,
                  const struct backend_result *result)
{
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
                    site_name(cache->mode->unit->site));
        inventory_drop(cache);
    } else if (lesson == SLOTS_UNPARSABLE) {
        give_up(cache, "element status");
    }
}

void inventory_prepare(struct inventory_cache *cache, const struct request *request)
{
    if (robot_changes_elements(request) || !is_usable(cache)) {
        cache->changed_at = request->serial;
    }
}

static void follow_move(struct inventory_cache *cache, struct medium_move move)
{
    cache->changed_at = cache->mode->unit->dispatcher->last_serial;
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

void inventory_observe(struct inventory_cache *cache, const struct request *request,
                       const struct backend_result *result)
{
    const uint8_t *cdb = request->command.cdb;
    if (!backend_result_is_good(result)) {
        if (!is_harmless_refusal(request, result)) {
            inventory_drop(cache);
        }
    } else if (cdb_has_flag(cdb, CDB_MOVES_MEDIA)) {
        follow_move(cache, medium_move_decode(cdb));
    } else if (robot_changes_elements(request)) {
        inventory_drop(cache);
    } else if (cdb[0] == OP_READ_ELEMENT_STATUS && is_current(cache, request)) {
        learn(cache, request, result);
    }
}

static void miss(struct task *task)
{
    struct inventory_cache *cache = task->server;
    cache->misses++;
    task_forward(task);
}

/* The host's own command would have met the same unit attention, or the same broken link. After any
 * other refusal, the library's answer to that command is the only exact one. */
static bool step_failed(struct task *task, const struct request *request,
                        const struct backend_result *result)
{
    if (result->outcome != BACKEND_ANSWERED ||
        sense_key(backend_result_sense(result)) == KEY_UNIT_ATTENTION) {
        task_relay(task, result);
        return true;
    }
    if (!backend_result_is_good(result) || !is_current(task->server, request)) {
        miss(task);
        return true;
    }
    return false;
}

static void on_addresses(struct task *task, const struct request *request,
                         const struct backend_result *result)
{
    struct inventory_cache *cache = task->server;
    if (step_failed(task, request, result)) {
        return;
    }
    struct element_layout layout = {0};
    element_layout_parse(OP_MODE_SENSE_6, result->data_in, result->data_in_length, &layout);
    if (layout.ranges[ELEMENT_SLOT].count == 0) {
        give_up(cache, "element address page");
    } else if (cache->slots.range.count == 0) {
        cache->slots.range = layout.ranges[ELEMENT_SLOT];
    }
    inventory_serve(cache, task);
}

static void on_slots_read(struct task *task, const struct request *request,
                          const struct backend_result *result)
{
    struct inventory_cache *cache = task->server;
    if (step_failed(task, request, result)) {
        return;
    }
    struct element_request wanted = element_request_decode(task->cdb);
    struct element_request next;
    uint8_t cdb[SCSI_CDB_SIZE] = {0};
    if (slot_store_plan(&cache->slots, &wanted, &next) == PLAN_READ) {
        element_request_encode(&next, cdb);
    }
    /* The same read again means that the store could not use this answer. */
    if (memcmp(cdb, request->command.cdb, sizeof cdb) == 0) {
        miss(task);
    } else {
        inventory_serve(cache, task);
    }
}

static void on_library_ready(struct task *task, const struct request *request,
                             const struct backend_result *result)
{
    struct inventory_cache *cache = task->server;
    if (step_failed(task, request, result) || !command_admit(task)) {
        return;
    }
    struct element_request wanted = element_request_decode(task->cdb);
    struct element_request unused;
    if (slot_store_plan(&cache->slots, &wanted, &unused) != PLAN_ANSWER) {
        inventory_serve(cache, task);
        return;
    }
    struct buffer answer = {0};
    slot_store_answer(&cache->slots, &wanted, &answer);
    cache->hits++;
    task_answer_data(task, answer.data, answer.length);
    buffer_free(&answer);
}

void inventory_serve(struct inventory_cache *cache, struct task *task)
{
    task->server = cache;
    struct element_request wanted;
    if (!is_switched_on(cache) || !decode_exactly(task->cdb, &wanted) ||
        wanted.type != ELEMENT_SLOT) {
        task_forward(task);
        return;
    }
    if (!is_usable(cache) || ++task->steps > STEP_LIMIT) {
        miss(task);
        return;
    }
    if (cache->slots.range.count == 0) {
        task_ask(task, read_element_addresses, UINT8_MAX, on_addresses);
        return;
    }
    struct element_request read;
    uint8_t cdb[SCSI_CDB_SIZE];
    switch (slot_store_plan(&cache->slots, &wanted, &read)) {
    case PLAN_FORWARD:
        miss(task);
        break;
    case PLAN_READ:
        element_request_encode(&read, cdb);
        task_ask(task, cdb, read.allocation, on_slots_read);
        break;
    case PLAN_ANSWER:
        /* Only a command can fetch a unit attention that waits in the library. */
        task_ask(task, test_unit_ready, 0, on_library_ready);
        break;
    }
}
