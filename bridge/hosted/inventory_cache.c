#include "bridge/hosted/inventory_cache.h"

#include "base/log.h"
#include "scsi/cdb.h"

#include <string.h>

enum {
    STEP_LIMIT = 48, /* requests sent for one host command */
    MTX_ALLOCATION = 40,
    MTX_ELEMENT_ALLOCATION = 84,
};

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
static bool is_current(struct inventory_cache *cache, const struct request *request)
{
    return inventory_may_learn(cache) && request->serial > cache->changed_at;
}

bool inventory_may_learn(struct inventory_cache *cache)
{
    const struct library *library = cache->mode->unit->library;
    struct element_range range = library->layout.ranges[ELEMENT_SLOT];
    if (!is_usable(cache) || !library->has_layout) {
        return false;
    }
    if (cache->slots.range.first != range.first || cache->slots.range.count != range.count) {
        if (cache->slots.bytes > 0) {
            inventory_drop(cache);
        }
        cache->slots.range = range;
    }
    return true;
}

/* Until a host has asked, it is mtx's, which most backup programs call. */
struct element_request inventory_usual_read(const struct inventory_cache *cache)
{
    struct element_request read = cache->last_read;
    uint32_t allocation = MTX_ALLOCATION;
    for (size_t type = 0; type < ELEMENT_TYPE_COUNT; type++) {
        allocation +=
            MTX_ELEMENT_ALLOCATION * cache->mode->unit->library->layout.ranges[type].count;
    }
    read.voltag |= read.type != ELEMENT_SLOT;
    read.type = ELEMENT_SLOT;
    read.start = cache->slots.range.first;
    read.count = cache->slots.range.count;
    read.allocation = MAX(read.allocation, MIN(allocation, 0xFFFFFF));
    return read;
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
    struct element_request read = inventory_usual_read(cache);
    return cache->slots.bytes > 0 && !slot_store_find(&cache->slots, 0, 1, &read) ? "warm" : "cold";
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

static void give_up(struct inventory_cache *cache)
{
    log_warning(
        "library %s: the inventory cache is not used, because its element status is not exactly as "
        "SMC-2 describes; hosts get the library's own answers",
        site_name(cache->mode->unit->site));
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
    if (lesson == SLOTS_LEARNED) {
        cache->taught_by = request->serial;
    } else if (lesson == SLOTS_CHANGED) {
        log_warning("library %s: an element changed with no move or unit attention, so the "
                    "inventory cache is dropped; if this recurs, set inventory_cache = no",
                    site_name(cache->mode->unit->site));
        inventory_drop(cache);
    } else if (lesson == SLOTS_UNPARSABLE) {
        give_up(cache);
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

/* After a refusal, the library's answer to the host's own command is the only exact one. */
static void on_slots_read(struct task *task, const struct request *request,
                          const struct backend_result *result)
{
    struct inventory_cache *cache = task->server;
    if (result->outcome != BACKEND_ANSWERED) {
        task_relay(task, result);
    } else if (cache->taught_by != request->serial) {
        miss(task);
    } else {
        task_park(task);
    }
}

static void answer(struct inventory_cache *cache, struct task *task,
                   const struct element_request *wanted)
{
    struct buffer answer = {0};
    slot_store_answer(&cache->slots, wanted, &answer);
    cache->hits++;
    task->reached_link = false;
    task_answer_data(task, answer.data, answer.length);
    buffer_free(&answer);
}

void inventory_serve(struct inventory_cache *cache, struct task *task)
{
    struct element_request wanted;
    struct element_request read;
    uint8_t cdb[SCSI_CDB_SIZE];
    task->server = cache;
    if (!is_switched_on(cache) || !decode_exactly(task->cdb, &wanted) ||
        wanted.type != ELEMENT_SLOT) {
        task_forward(task);
        return;
    }
    cache->last_read = wanted;
    switch (inventory_may_learn(cache) && task->steps < STEP_LIMIT
                ? slot_store_plan(&cache->slots, &wanted, &read)
                : PLAN_FORWARD) {
    case PLAN_FORWARD:
        miss(task);
        break;
    case PLAN_READ:
        task->steps++;
        task->probe = 0;
        element_request_encode(&read, cdb);
        task_ask(task, cdb, read.allocation, on_slots_read);
        break;
    case PLAN_ANSWER:
        if (attention_has_probed_for(cache->attention, task)) {
            answer(cache, task, &wanted);
        } else {
            task_park(task);
        }
        break;
    }
}
