/* Discovery: reading what the gateway itself must know of the device, one command at a time. The
 * layers say what to ask. Motions wait for it, so that none goes to a library that has been swapped
 * for another, or whose element addresses have changed. */
#include "bridge/unit/hosts.h"

#define SHORTEST_PAUSE (500 * MILLISECOND)
#define LONGEST_PAUSE (4 * SECOND)
#define LONGEST_FAILING_PAUSE (30 * SECOND) /* for a library that fails every command */
#define POSTPONEMENT (10 * SECOND)

enum {
    /* A layer may postpone a command that gets no answer, but only after this many in a row. */
    UNANSWERED_LIMIT = 3
};

struct discovery {
    const struct unit *unit;
    struct runtime *runtime;
    struct dispatcher *dispatcher;

    bool is_done;
    const struct layer *asking; /* whose command is under way; or NULL */
    bool is_outdated;           /* discovery was restarted since that was queued */
    unsigned unanswered;
    struct backoff pause;

    unsigned postponed; /* a bit for each layer */
    struct retry retry;
    uint64_t resumed_for; /* the last task for whose sake the postponed layers were asked */
};

bool discovery_is_done(const struct discovery *discovery)
{
    return discovery->is_done;
}

bool discovery_is_held_up(const struct discovery *discovery)
{
    return discovery->postponed || discovery->pause.delay > 0 || discovery->retry.failures > 0;
}

static void resume(struct discovery *discovery)
{
    discovery->postponed = 0;
    discovery->is_done = false;
}

void discovery_restart(struct discovery *discovery)
{
    resume(discovery);
    discovery->is_outdated = true;
}

static void invalidated(void *self, unsigned what)
{
    struct discovery *discovery = self;
    retry_reset(&discovery->retry);
    backoff_reset(&discovery->pause);
    if (what != INVALID_MEDIA) {
        discovery_restart(discovery);
    } else if (discovery->postponed) {
        resume(discovery);
    }
    if (what == INVALID_EVERYTHING) {
        discovery->unanswered = 0;
    }
}

static unsigned bit_of(const struct discovery *discovery, const struct layer *layer)
{
    return 1U << (layer - discovery->unit->layers);
}

static void on_answer(struct request *request, const struct backend_result *result)
{
    struct discovery *discovery = request->context;
    const struct layer *layer = discovery->asking;
    discovery->asking = NULL;
    discovery->unanswered = result->outcome == BACKEND_ANSWERED ? 0 : discovery->unanswered + 1;
    enum discovery_step step = DISCOVERY_GO_ON;
    if (backend_result_is_busy(result) ||
        (discovery->unanswered > 0 && discovery->unanswered <= UNANSWERED_LIMIT)) {
        step = DISCOVERY_REPEAT;
    } else if (!discovery->is_outdated) {
        step = layer->ops->take_answer(layer->self, request, result);
    }

    if (step != DISCOVERY_REPEAT) {
        backoff_reset(&discovery->pause);
    } else if (discovery->unanswered != 1) {
        bool is_failing = health_is_failing(discovery->unit->health);
        backoff_start(&discovery->pause, discovery->runtime, SHORTEST_PAUSE,
                      is_failing ? LONGEST_FAILING_PAUSE : LONGEST_PAUSE);
    }
    if (step == DISCOVERY_POSTPONE) {
        /* Layers that fail in the same pass count as one failure. */
        if (!discovery->postponed) {
            retry_later(&discovery->retry, request, result, POSTPONEMENT);
        }
        /* A host's reservation shuts out the gateway's own nexus too, and that is no fault. */
        if (result->status == STATUS_RESERVATION_CONFLICT && discovery->unit->mode != MODE_HOSTED) {
            discovery->retry.failures = 0;
        }
        discovery->postponed |= bit_of(discovery, layer);
    }
}

static void settle(void *self)
{
    struct discovery *discovery = self;
    const struct unit *unit = discovery->unit;
    if (discovery->asking || discovery->pause.timer.running || !unit->enabled ||
        !dispatch_is_up(discovery->dispatcher)) {
        return;
    }
    if (discovery->is_done && discovery->postponed && !retry_is_waiting(&discovery->retry)) {
        resume(discovery);
    }
    EACH_LAYER (unit, next_query) {
        uint8_t cdb[SCSI_CDB_SIZE];
        if (!(discovery->postponed & bit_of(discovery, layer)) &&
            layer->ops->next_query(layer->self, cdb)) {
            discovery->asking = layer;
            discovery->is_outdated = false;
            dispatch_ask(discovery->dispatcher, cdb, on_answer, discovery);
            return;
        }
    }
    if (discovery->is_done) {
        return;
    }
    discovery->is_done = true;
    if (!discovery->postponed) {
        retry_reset(&discovery->retry);
    } else {
        timer_start(&discovery->retry.backoff.timer, discovery->runtime,
                    discovery->retry.backoff.delay);
    }
}

/* A library that has become ready for a motion may also be ready for what it could not answer
 * before. So that is tried once more for each motion. */
static void prepare(void *self, const struct request *request)
{
    struct discovery *discovery = self;
    uint64_t serial = task_of(request)->serial;
    if (request_is_motion(request) && discovery->is_done && discovery->postponed &&
        serial > discovery->resumed_for) {
        discovery->resumed_for = serial;
        resume(discovery);
        settle(discovery);
    }
}

static bool is_ready(const void *self, const struct request *request)
{
    return !request_is_motion(request) || discovery_is_done(self);
}

static void describe(const void *self, json_t *status)
{
    const struct discovery *discovery = self;
    retry_describe(&discovery->retry, "read the library's identity, addresses or drives", status);
}

struct discovery *discovery_new(struct unit *unit)
{
    static const struct layer_ops ops = {.prepare = prepare,
                                         .is_ready = is_ready,
                                         .invalidated = invalidated,
                                         .settle = settle,
                                         .describe = describe};
    struct discovery *discovery = unit_add_layer(unit, &ops, sizeof *discovery);
    *discovery = (struct discovery){
        .unit = unit, .runtime = &unit->runtime, .dispatcher = &unit->dispatcher};
    return discovery;
}
