/* Filling the inventory cache while the link is idle, in pieces small enough to yield to hosts. */
#include "bridge/changer/inventory_cache.h"

#define PIECE_TIME (75 * MILLISECOND)
#define YIELD_TIME (100 * MILLISECOND)
#define LONGEST_SETBACK (600 * SECOND)
#define FIRST_RETRY (2 * SECOND)

enum {
    SMALLEST_PIECE = 8,
    LARGEST_PIECE = 256,
    DESCRIPTOR_ALLOCATION = 255,
};

struct inventory_fill {
    const struct unit *unit;
    struct runtime *runtime;
    struct dispatcher *dispatcher;
    const struct inventory_cache *cache;
    const struct attention *attention;

    enum {
        FILL_IDLE,
        FILL_READING,
        FILL_PROVING, /* the read is to show that the library takes hosts' usual request */
    } state;
    uint16_t piece; /* slots in one read; it follows how long they take */
    struct timer yield;
    /* Both waits go on doubling until the cache is full. */
    struct backoff setback; /* after a good answer that could not be kept */
    struct retry retry;     /* after a failure */

    uint16_t refused_piece; /* the smallest that the library has refused; 0 if none */
    bool proof_is_refused;
};

/* Unknown slots come first, then the proofs, and then the second reads. False if all is done. */
static bool plan(const struct inventory_fill *fill, struct element_request *read, bool *is_proof)
{
    const struct slot_store *slots = inventory_slots(fill->cache);
    struct element_request usual = inventory_usual_read(fill->cache);
    *read = usual;
    bool found = slot_store_find(slots, SLOT_UNKNOWN, fill->piece, read);
    *is_proof =
        !found && !fill->proof_is_refused && slot_store_plan(slots, &usual, read) == PLAN_READ;
    if (*is_proof) {
        return true;
    }
    bool rereads = inventory_wants_second_reads(fill->cache);
    for (unsigned format = 0; !found && rereads && format < SLOT_FORMAT_COUNT; format++) {
        *read = (struct element_request){
            .type = ELEMENT_SLOT, .voltag = format & 4, .curdata = format & 2, .dvcid = format & 1};
        found = slot_store_find(slots, SLOT_READ_ONCE, fill->piece, read);
    }
    read->allocation = 2U * ELEMENT_HEADER_SIZE + (uint32_t)read->count * DESCRIPTOR_ALLOCATION;
    return found;
}

static void on_read(struct request *request, const struct backend_result *result)
{
    struct inventory_fill *fill = request->context;
    uint16_t count = element_request_decode(request->command.cdb).count;
    bool was_proof = fill->state == FILL_PROVING;
    bool refused = sense_key(backend_result_sense(result)) == KEY_ILLEGAL_REQUEST;
    fill->state = FILL_IDLE;
    if (!backend_result_is_good(result) && !refused) {
        retry_later(&fill->retry, request, result, FIRST_RETRY);
    } else if (!inventory_is_current(fill->cache, request) || request->attempts > 1) {
        backoff_start(&fill->setback, fill->runtime, YIELD_TIME, LONGEST_SETBACK);
    } else if (!inventory_has_learned(fill->cache, request)) {
        fill->proof_is_refused |= was_proof;
        fill->refused_piece = was_proof ? fill->refused_piece : count;
    } else if (!was_proof && count == fill->piece) {
        uint64_t fitting =
            count * PIECE_TIME / MAX(runtime_now(fill->runtime) - request->sent_at, 1);
        fill->piece = (uint16_t)MIN(MIN(fitting, 2U * count), LARGEST_PIECE);
    }
}

static bool may_read(const struct inventory_fill *fill)
{
    const struct unit *unit = fill->unit;
    return fill->state == FILL_IDLE && unit->enabled && unit->task_count == 0 &&
           !fill->yield.running && !fill->setback.timer.running &&
           !retry_is_waiting(&fill->retry) && inventory_may_learn(fill->cache) &&
           !attention_probe_failed(fill->attention) && dispatch_is_idle(fill->dispatcher) &&
           discovery_is_done(unit->discovery);
}

static void settle(void *self)
{
    struct inventory_fill *fill = self;
    if (!may_read(fill)) {
        return;
    }
    fill->piece = MAX(fill->piece, SMALLEST_PIECE);
    if (fill->refused_piece > 0) {
        fill->piece = MIN(fill->piece, fill->refused_piece / 2);
    }
    struct element_request read;
    bool is_proof = false;
    if (fill->piece > 0 && plan(fill, &read, &is_proof)) {
        uint8_t cdb[SCSI_CDB_SIZE];
        element_request_encode(&read, cdb);
        fill->state = is_proof ? FILL_PROVING : FILL_READING;
        dispatch_ask(fill->dispatcher, cdb, on_read, fill);
    } else {
        backoff_reset(&fill->setback);
        retry_reset(&fill->retry);
    }
}

/* A host is using the library, and its next command may follow at once. */
static void task_ended(void *self, const struct task *task,
                       const struct nexus_completion *completion)
{
    (void)task;
    (void)completion;
    struct inventory_fill *fill = self;
    if (inventory_is_on(fill->cache)) {
        timer_start(&fill->yield, fill->runtime, YIELD_TIME);
    }
}

static void invalidated(void *self, unsigned what)
{
    (void)what;
    struct inventory_fill *fill = self;
    fill->refused_piece = 0;
    fill->proof_is_refused = false;
    retry_reset(&fill->retry);
}

static void describe(const void *self, json_t *status)
{
    const struct inventory_fill *fill = self;
    if (inventory_is_on(fill->cache)) {
        retry_describe(&fill->retry, "fill the inventory cache", status);
    }
}

void inventory_fill_add(struct unit *unit, const struct inventory_cache *cache,
                        const struct attention *attention)
{
    static const struct layer_ops ops = {.task_ended = task_ended,
                                         .invalidated = invalidated,
                                         .settle = settle,
                                         .describe = describe};
    struct inventory_fill *fill = unit_add_layer(unit, &ops, sizeof *fill);
    *fill = (struct inventory_fill){.unit = unit,
                                    .runtime = &unit->runtime,
                                    .dispatcher = &unit->dispatcher,
                                    .cache = cache,
                                    .attention = attention};
}
