#include "bridge/changer/inventory_cache.h"

#include "base/log.h"

#include <string.h>

#define FIRST_REVISIT SECOND
#define LAST_REVISIT (600 * SECOND)

enum {
    READ_LIMIT = 48, /* requests sent for one host command */
    MTX_ALLOCATION = 40,
    MTX_ELEMENT_ALLOCATION = 84,
};

struct inventory_cache {
    const struct unit *unit;
    struct runtime *runtime;
    const struct dispatcher *dispatcher;
    struct attention *attention;
    const struct layout *layout;
    const struct robot *robot;

    struct slot_store slots;
    /* Every element as last read and then moved, to notice a change that nothing explains. */
    struct element_map expected;
    uint64_t changed_at; /* the last request whose answer may be older than a change */
    uint64_t taught_by;  /* the last request from whose answer the store learned */
    bool unparsable;
    struct element_request last_read; /* by a host; its type is 0 until there is one */

    /* Interim slots are read again for each host that asks, and by the fill after this wait. */
    struct backoff revisit;
    bool has_interim;
    bool has_unscanned;
    /* Whatever emptied the cache may not show in the status at once. So every slot is read once
     * more, status_lag after the first. */
    struct timer recheck;
    bool is_rechecking;

    uint64_t hits;
    uint64_t misses;
    uint64_t drops;
};

/* ---- Questions ----------------------------------------------------------------------------- */

static bool is_configured(const struct inventory_cache *cache)
{
    return cache->runtime->settings->inventory_cache;
}

bool inventory_is_on(const struct inventory_cache *cache)
{
    return is_configured(cache) && cache->unit->mode == MODE_HOSTED;
}

/* A command that is being aborted may yet turn out to have taken a unit attention. */
static bool is_usable(const struct inventory_cache *cache)
{
    return inventory_is_on(cache) && !cache->unparsable && robot_is_still(cache->robot) &&
           !dispatch_find_sent(cache->dispatcher, request_is_unwanted);
}

static bool has_library_range(const struct inventory_cache *cache)
{
    struct element_range range = layout_ranges(cache->layout)->ranges[ELEMENT_SLOT];
    return cache->slots.range.first == range.first && cache->slots.range.count == range.count;
}

const struct slot_store *inventory_slots(const struct inventory_cache *cache)
{
    return &cache->slots;
}

bool inventory_may_learn(const struct inventory_cache *cache)
{
    return is_usable(cache) && layout_is_exact(cache->layout) && has_library_range(cache);
}

bool inventory_is_current(const struct inventory_cache *cache, const struct request *request)
{
    return inventory_may_learn(cache) && request->serial > cache->changed_at;
}

bool inventory_has_learned(const struct inventory_cache *cache, const struct request *request)
{
    return cache->taught_by == request->serial;
}

bool inventory_wants_second_reads(const struct inventory_cache *cache)
{
    return cache->is_rechecking || dispatch_is_lossy(cache->dispatcher);
}

/* Until a host has asked, it is mtx's, which most backup programs call. */
struct element_request inventory_usual_read(const struct inventory_cache *cache)
{
    struct element_request read = cache->last_read;
    uint32_t allocation = MTX_ALLOCATION + MTX_ELEMENT_ALLOCATION *
                                               element_layout_count(layout_ranges(cache->layout));
    read.voltag |= read.type != ELEMENT_SLOT;
    read.type = ELEMENT_SLOT;
    read.start = cache->slots.range.first;
    read.count = cache->slots.range.count;
    read.allocation = MAX(read.allocation, MIN(allocation, 0xFFFFFF));
    return read;
}

/* ---- Forgetting ---------------------------------------------------------------------------- */

static void drop(struct inventory_cache *cache)
{
    cache->changed_at = cache->dispatcher->last_serial;
    cache->drops += cache->slots.bytes > 0;
    slot_store_clear(&cache->slots);
    element_map_forget(&cache->expected, runtime_now(cache->runtime));
    backoff_reset(&cache->revisit);
    timer_stop(&cache->recheck);
    cache->has_interim = cache->has_unscanned = cache->is_rechecking = false;
}

static void forget_interim(struct inventory_cache *cache)
{
    if (cache->has_interim) {
        slot_store_demote(&cache->slots, SLOT_INTERIM, SLOT_UNKNOWN);
    }
    cache->has_interim = cache->has_unscanned = false;
}

static void on_revisit(struct timer *timer)
{
    forget_interim(CONTAINER_OF(timer, struct inventory_cache, revisit.timer));
}

static void on_recheck(struct timer *timer)
{
    struct inventory_cache *cache = CONTAINER_OF(timer, struct inventory_cache, recheck);
    slot_store_demote(&cache->slots, SLOT_CONFIRMED, SLOT_READ_ONCE);
    cache->is_rechecking = true;
}

/* Mode pages give the elements their addresses and shape their barcodes, and a drive's identifier
 * is inquiry data. So whatever is invalidated, the inventory is too. */
static void invalidated(void *self, unsigned what)
{
    (void)what;
    drop(self);
}

/* A library that could not be parsed gets another chance. */
static void link_changed(void *self, bool up)
{
    struct inventory_cache *cache = self;
    cache->unparsable &= !up;
}

static void configure(void *self, const struct config_library *old)
{
    struct inventory_cache *cache = self;
    if (old && old->inventory_cache != is_configured(cache)) {
        drop(cache);
        cache->unparsable = false;
    }
}

static void settle(void *self)
{
    struct inventory_cache *cache = self;
    if (!has_library_range(cache)) {
        drop(cache);
        cache->slots.range = layout_ranges(cache->layout)->ranges[ELEMENT_SLOT];
    }
}

/* ---- Learning ------------------------------------------------------------------------------ */

/* False for a CDB with a reserved or vendor bit set, whose meaning we cannot know. */
static bool decode_exactly(const uint8_t *cdb, struct element_request *request)
{
    uint8_t again[SCSI_CDB_SIZE];
    *request = element_request_decode(cdb);
    element_request_encode(request, again);
    return memcmp(again, cdb, cdb_length(cdb)) == 0;
}

static void mark_interim(struct inventory_cache *cache, const struct element_request *asked,
                         const struct backend_result *result, uint64_t read_at)
{
    struct element_walk walk = element_walk_begin(result->data_in, result->data_in_length);
    for (struct element slot; element_walk_next(&walk, &slot);) {
        if (element_is_unscanned(&slot) || element_awaits_label(&slot) ||
            element_map_lags(&cache->expected, slot.address, read_at)) {
            slot_store_mark_interim(&cache->slots, asked, slot.address);
            cache->has_interim = true;
            cache->has_unscanned |= element_is_unscanned(&slot);
        }
    }
    if (cache->has_interim && !cache->revisit.timer.running) {
        backoff_start(&cache->revisit, cache->runtime, FIRST_REVISIT, LAST_REVISIT);
    }
}

static void learn(struct inventory_cache *cache, const struct request *request,
                  const struct backend_result *result)
{
    struct element_request asked;
    if (!decode_exactly(request->command.cdb, &asked)) {
        return;
    }
    bool was_empty = cache->slots.bytes == 0;
    enum slot_lesson lesson = SLOTS_IGNORED;
    /* The answer may be long on the line, and shows the status from when it was asked for. */
    uint64_t read_at = request->sent_at;
    if (element_map_observe(&cache->expected, result->data_in, result->data_in_length, read_at)) {
        lesson = SLOTS_CHANGED;
    } else if (result->data_in_overflow == 0) {
        lesson = slot_store_learn(&cache->slots, &asked, result->data_in, result->data_in_length);
    }
    if (lesson == SLOTS_LEARNED) {
        cache->taught_by = request->serial;
        mark_interim(cache, &asked, result, read_at);
        if (was_empty && runtime_status_lag(cache->runtime) > 0) {
            timer_start(&cache->recheck, cache->runtime, runtime_status_lag(cache->runtime));
        }
    } else if (lesson == SLOTS_CHANGED) {
        log_warning("library %s: an element changed with no move or unit attention, so the "
                    "inventory cache is dropped; if this recurs, set inventory_cache = no",
                    runtime_name(cache->runtime));
        drop(cache);
    } else if (lesson == SLOTS_UNPARSABLE) {
        log_warning("library %s: the inventory cache is not used, because its element status is "
                    "not exactly as SMC-2 describes; hosts get the library's own answers",
                    runtime_name(cache->runtime));
        drop(cache);
        cache->unparsable = true;
    }
}

static void sending(void *self, struct request *request)
{
    struct inventory_cache *cache = self;
    if (request_changes_elements(request) || !is_usable(cache)) {
        cache->changed_at = request->serial;
    }
}

static void follow_move(struct inventory_cache *cache, const struct request *request,
                        const struct backend_result *result)
{
    struct medium_move move = medium_move_decode(request->command.cdb);
    uint64_t lags_until = runtime_now(cache->runtime) + runtime_status_lag(cache->runtime);
    if (backend_result_is_unknown(result)) {
        lags_until += runtime_time_limit(cache->runtime, request->command.cdb[0]);
    }
    bool moved = backend_result_is_success(result);
    element_map_expect_lag(&cache->expected, move, lags_until, !moved);
    if (moved) {
        element_map_move(&cache->expected, move);
    }
    cache->changed_at = cache->dispatcher->last_serial;
    backoff_reset(&cache->revisit);
    slot_store_forget(&cache->slots, move.source);
    slot_store_forget(&cache->slots, move.destination);
    if (move.exchange) {
        slot_store_forget(&cache->slots, move.second_destination);
    }
}

/* Clients ask past the last slot, and for pages that are not there, in every ordinary run. */
static bool is_harmless_refusal(const struct request *request, const struct backend_result *result)
{
    return result->outcome == BACKEND_ANSWERED && !request_changes_elements(request) &&
           sense_key(backend_result_sense(result)) == KEY_ILLEGAL_REQUEST;
}

static void answered(void *self, const struct request *request, const struct backend_result *result)
{
    struct inventory_cache *cache = self;
    bool is_move = request_has(request, CDB_MOVES_MEDIA);
    if (is_move && is_configured(cache) && result_may_have_moved(result) &&
        sense_key(backend_result_sense(result)) != KEY_UNIT_ATTENTION) {
        follow_move(cache, request, result);
    }
    if (!backend_result_is_good(result) ? !is_harmless_refusal(request, result)
                                        : request_changes_elements(request) && !is_move) {
        drop(cache);
    } else if (backend_result_is_good(result) &&
               request->command.cdb[0] == OP_READ_ELEMENT_STATUS &&
               inventory_is_current(cache, request)) {
        learn(cache, request, result);
    }
}

/* ---- Serving ------------------------------------------------------------------------------- */

static void miss(struct inventory_cache *cache, struct task *task)
{
    cache->misses++;
    task_forward(task, NULL, NULL);
}

/* After a refusal, the library's answer to the host's own command is the only exact one. */
static void on_slots_read(void *context, struct task *task, const struct request *request,
                          const struct backend_result *result)
{
    struct inventory_cache *cache = context;
    if (result->outcome != BACKEND_ANSWERED) {
        task_relay(task, request, result);
    } else if (inventory_has_learned(cache, request)) {
        task_park(task);
    } else {
        miss(cache, task);
    }
}

static void answer(struct inventory_cache *cache, struct task *task,
                   const struct element_request *wanted)
{
    struct buffer answer = {0};
    slot_store_answer(&cache->slots, wanted, &answer);
    cache->hits++;
    task_answer_data(task, answer.data, answer.length);
    buffer_free(&answer);
}

static bool serve(void *self, struct task *task)
{
    struct inventory_cache *cache = self;
    struct element_request wanted;
    struct element_request read;
    uint8_t cdb[SCSI_CDB_SIZE];
    if (task->cdb[0] != OP_READ_ELEMENT_STATUS || !inventory_is_on(cache) ||
        !decode_exactly(task->cdb, &wanted) || wanted.type != ELEMENT_SLOT) {
        return false;
    }
    cache->last_read = wanted;
    if (task->requests_sent == 0 && task->probe_round == 0) {
        forget_interim(cache);
    }
    switch (inventory_may_learn(cache) && task->requests_sent < READ_LIMIT
                ? slot_store_plan(&cache->slots, &wanted, &read)
                : PLAN_FORWARD) {
    case PLAN_FORWARD:
        miss(cache, task);
        break;
    case PLAN_READ:
        task->probe_round = 0;
        element_request_encode(&read, cdb);
        task_ask(task, cdb, on_slots_read, cache);
        break;
    case PLAN_ANSWER:
        if (!attention_park_for_probe(cache->attention, task, PROBE_WAIT_FULLY)) {
            answer(cache, task, &wanted);
        }
        break;
    }
    return true;
}

static const char *state_name(const struct inventory_cache *cache)
{
    if (!inventory_is_on(cache)) {
        return "off";
    }
    if (cache->unparsable) {
        return "unparsable";
    }
    if (!is_usable(cache)) {
        return "suspended";
    }
    struct element_request read = inventory_usual_read(cache);
    bool is_whole = cache->slots.bytes > 0 && !cache->has_unscanned &&
                    !slot_store_find(&cache->slots, SLOT_UNKNOWN, 1, &read);
    return is_whole ? "warm" : "cold";
}

static void describe(const void *self, json_t *status)
{
    const struct inventory_cache *cache = self;
    json_t *counts =
        OBJECT({"enabled", json_boolean(is_configured(cache))},
               {"state", json_text(state_name(cache))}, {"hits", json_count(cache->hits)},
               {"misses", json_count(cache->misses)}, {"drops", json_count(cache->drops)});
    SET_FIELDS(status, {"inventory_cache", counts});
}

static void clear(void *self)
{
    struct inventory_cache *cache = self;
    slot_store_clear(&cache->slots);
    element_map_clear(&cache->expected);
}

struct inventory_cache *inventory_cache_new(struct unit *unit, struct attention *attention,
                                            const struct layout *layout, const struct robot *robot)
{
    static const struct layer_ops ops = {.modes = IN_HOSTED_MODE,
                                         .serve = serve,
                                         .sending = sending,
                                         .answered = answered,
                                         .invalidated = invalidated,
                                         .link_changed = link_changed,
                                         .configure = configure,
                                         .settle = settle,
                                         .describe = describe,
                                         .clear = clear};
    struct inventory_cache *cache = unit_add_layer(unit, &ops, sizeof *cache);
    *cache = (struct inventory_cache){.unit = unit,
                                      .runtime = &unit->runtime,
                                      .dispatcher = &unit->dispatcher,
                                      .attention = attention,
                                      .layout = layout,
                                      .robot = robot,
                                      .revisit.timer.expired = on_revisit,
                                      .recheck.expired = on_recheck};
    return cache;
}
