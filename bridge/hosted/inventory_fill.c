#include "bridge/hosted/inventory_fill.h"

#define PIECE_TIME (75 * MILLISECOND)
#define YIELD_TIME (100 * MILLISECOND)
#define LONGEST_SETBACK (600 * SECOND)
#define RETRY_DELAY (2 * SECOND)

enum {
    SMALLEST_PIECE = 8,
    LARGEST_PIECE = 256,
    DESCRIPTOR_ALLOCATION = 255,
};

void inventory_fill_yield(struct inventory_fill *fill)
{
    fill->resume_at = MAX(fill->resume_at, site_now(fill->cache->mode->unit->site) + YIELD_TIME);
}

/* Unknown slots come first, then the proofs, and then the second reads. */
static bool plan(struct inventory_fill *fill, uint16_t piece, struct element_request *read)
{
    const struct slot_store *slots = &fill->cache->slots;
    struct element_request usual = inventory_usual_read(fill->cache);
    *read = usual;
    fill->proving = false;
    bool found = slot_store_find(slots, 0, piece, read);
    if (!found && !fill->refused.proof && slot_store_plan(slots, &usual, read) == PLAN_READ) {
        fill->proving = true;
        return true;
    }
    bool lossy = backend_is_lossy(fill->cache->mode->unit->dispatcher->backend);
    for (unsigned format = 0; !found && lossy && format < SLOT_FORMAT_COUNT; format++) {
        *read = (struct element_request){
            .type = ELEMENT_SLOT, .voltag = format & 4, .curdata = format & 2, .dvcid = format & 1};
        found = slot_store_find(slots, 1, piece, read);
    }
    read->allocation = 2U * ELEMENT_HEADER_SIZE + (uint32_t)read->count * DESCRIPTOR_ALLOCATION;
    return found;
}

static void on_read(struct request *request, const struct backend_result *result)
{
    struct inventory_fill *fill = request->context;
    struct inventory_cache *cache = fill->cache;
    uint64_t now = site_now(cache->mode->unit->site);
    uint16_t count = element_request_decode(request->command.cdb).count;
    fill->reading = false;
    bool refused = sense_key(backend_result_sense(result)) == KEY_ILLEGAL_REQUEST;
    if ((!backend_result_is_good(result) && !refused) || !inventory_may_learn(cache) ||
        request->serial <= cache->changed_at || request->attempts > 1) {
        bool good = backend_result_is_good(result);
        fill->setback =
            good ? MIN(MAX(2 * fill->setback, YIELD_TIME), LONGEST_SETBACK) : fill->setback;
        fill->resume_at = now + (good ? fill->setback : RETRY_DELAY);
    } else if (cache->taught_by != request->serial) {
        fill->refused.proof |= fill->proving;
        fill->refused.piece = fill->proving ? fill->refused.piece : count;
    } else if (!fill->proving && count == fill->piece) {
        uint64_t fitting = count * PIECE_TIME / MAX(now - fill->asked_at, 1);
        fill->piece = (uint16_t)MIN(MIN(fitting, 2U * count), LARGEST_PIECE);
    }
}

void inventory_fill_settle(struct inventory_fill *fill)
{
    const struct unit *unit = fill->cache->mode->unit;
    if (fill->reading || !unit->enabled || unit->task_count > 0 ||
        fill->cache->attention->not_ready != SENSE_NONE || !dispatch_is_idle(unit->dispatcher) ||
        !unit->library->survey.is_done || !inventory_may_learn(fill->cache) ||
        !site_is_due(unit->site, fill->resume_at)) {
        return;
    }
    fill->piece = MAX(fill->piece, SMALLEST_PIECE);
    if (fill->refused.piece > 0) {
        fill->piece = MIN(fill->piece, fill->refused.piece / 2);
    }
    struct element_request read;
    if (fill->piece > 0 && plan(fill, fill->piece, &read)) {
        uint8_t cdb[SCSI_CDB_SIZE];
        element_request_encode(&read, cdb);
        fill->reading = true;
        fill->asked_at = site_now(unit->site);
        dispatch_ask(unit->dispatcher, cdb, on_read, fill);
    } else {
        fill->setback = 0;
    }
}
