/* The library's unit attentions. It sees one initiator, so each is for every host (T10/03-077r3,
 * 4.2.x.1), and only a command can fetch one. So the gateway probes with TEST UNIT READY: before it
 * answers from a cache, when the link is idle, and after each attention until there are no more. */
#include "bridge/hosted/hosted.h"

#define BRIEF_WAIT (500 * MILLISECOND)
#define FIRST_BUSY_DELAY (10 * MILLISECOND)
#define IDLE_INTERVAL (2 * SECOND)
#define LONGEST_IDLE_INTERVAL (30 * SECOND) /* for a library that fails every command */
/* For a library that is busy with its robot. FreeBSD gives MODE SENSE 6 s. */
#define DRAIN_LIMIT (5 * SECOND)

struct attention {
    struct unit *unit;
    struct runtime *runtime;
    struct dispatcher *dispatcher;
    const struct health *health;

    /* A round of probing ends with the first answer that is neither a unit attention nor BUSY. */
    uint64_t rounds;
    uint64_t wanted; /* the last round that anything waits for */
    bool probing;
    struct backoff busy;   /* before a probe that something waits for */
    struct backoff idle;   /* before any other */
    enum scsi_sense sense; /* of the last probe */

    /* While attentions are drained, hosts wait, so that they hear of all of them at once. */
    uint64_t drain_round; /* that ends the draining; 0 if none is under way */
    struct timer drain_limit;
    bool was_up;
    bool may_have_missed; /* one that came while the link was down */
};

bool attention_probe_failed(const struct attention *attention)
{
    return attention->sense != SENSE_NONE && sense_key(attention->sense) != KEY_ILLEGAL_REQUEST;
}

/* Returns a round that begins after now. The probe that is under way may have passed already. */
static uint64_t ask_for_round(struct attention *attention)
{
    attention->wanted = attention->rounds + 1 + attention->probing;
    return attention->wanted;
}

static void drain(struct attention *attention, uint64_t round)
{
    if (attention->drain_round == 0) {
        timer_start(&attention->drain_limit, attention->runtime, DRAIN_LIMIT);
    }
    attention->drain_round = MAX(attention->drain_round, round);
}

static bool is_draining(const void *self)
{
    const struct attention *attention = self;
    return attention->drain_round != 0;
}

static bool is_ready(const void *self, const struct request *request)
{
    return !request_takes_attention(request) || !is_draining(self);
}

static void on_probed(struct request *request, const struct backend_result *result)
{
    struct attention *attention = request->context;
    attention->sense = backend_result_sense(result);
    attention->probing = false;
    if (result->outcome != BACKEND_ANSWERED || backend_result_is_busy(result)) {
        backoff_start(&attention->busy, attention->runtime, FIRST_BUSY_DELAY,
                      health_is_failing(attention->health) ? LONGEST_IDLE_INTERVAL : IDLE_INTERVAL);
    } else {
        backoff_reset(&attention->busy);
        attention->rounds++;
    }
}

static void settle(void *self)
{
    static const uint8_t test_unit_ready[SCSI_CDB_SIZE] = {OP_TEST_UNIT_READY};
    struct attention *attention = self;
    struct unit *unit = attention->unit;
    if (unit->mode != MODE_HOSTED || !unit->enabled || !dispatch_is_up(attention->dispatcher)) {
        attention->drain_round = 0;
        attention->may_have_missed = false;
        attention->sense = SENSE_NONE;
        return;
    }
    if (attention->rounds >= attention->drain_round || !attention->drain_limit.running) {
        attention->drain_round = 0;
        if (attention->may_have_missed) {
            attention->may_have_missed = false;
            paths_raise(unit, SENSE_MEDIUM_MAY_HAVE_CHANGED, NULL);
        }
    }
    bool is_due = attention->wanted > attention->rounds
                      ? !attention->busy.timer.running
                      : !attention->idle.timer.running &&
                            !dispatch_find_sent(attention->dispatcher, request_takes_attention);
    if (is_due && !attention->probing) {
        attention->probing = true;
        dispatch_ask(attention->dispatcher, test_unit_ready, on_probed, attention);
    }
}

bool attention_park_for_probe(struct attention *attention, struct task *task, enum probe_wait wait)
{
    if (task->probe_round == 0) {
        task->probe_round = ask_for_round(attention);
        timer_start_until(&task->probe_wait, attention->runtime,
                          wait == PROBE_WAIT_BRIEFLY ? task->arrived + BRIEF_WAIT : TIME_NEVER);
        backoff_reset(&attention->busy);
        settle(attention);
    }
    bool must_wait = attention->rounds < task->probe_round && task->probe_wait.running;
    if (must_wait) {
        task_park(task);
    }
    return must_wait;
}

/* For a host with nothing in its own queue. mtx asks until it hears "none", and then trusts that.
 */
static bool serve(void *self, struct task *task)
{
    struct attention *attention = self;
    if (task->cdb[0] != OP_REQUEST_SENSE) {
        return false;
    }
    if (!attention_park_for_probe(attention, task, PROBE_WAIT_BRIEFLY)) {
        bool ready = sense_key(attention->sense) != KEY_NOT_READY;
        command_answer_request_sense(task, ready ? SENSE_NONE : attention->sense);
    }
    return true;
}

/* An answer that never came may have been a unit attention. And a motion may have run though its
 * host takes it to be aborted, and would send it again. A lost link is dealt with when it returns.
 */
static bool may_have_lost_news(const struct request *request, const struct backend_result *result)
{
    if (result->outcome == BACKEND_ANSWERED) {
        return request_is_motion(request) && request_is_unwanted(request);
    }
    return result->outcome != BACKEND_LOST && request_takes_attention(request) &&
           result->status == STATUS_GOOD;
}

static void follow_answer(struct attention *attention, const struct request *request,
                          const struct backend_result *result)
{
    bool is_failing = health_is_failing(attention->health);
    backoff_start(&attention->idle, attention->runtime, IDLE_INTERVAL,
                  is_failing ? LONGEST_IDLE_INTERVAL : IDLE_INTERVAL);
    if (backend_result_is_good(result)) {
        backoff_reset(&attention->busy);
    }
    if (result->outcome != BACKEND_ANSWERED && !request_is_motion(request)) {
        attention->unit->disturbances++;
    }
}

static void answered(void *self, const struct request *request, const struct backend_result *result)
{
    struct attention *attention = self;
    struct unit *unit = attention->unit;
    enum scsi_sense sense = backend_result_sense(result);
    if (request->command.nexus != 0) {
        return;
    }
    if (request_takes_attention(request)) {
        follow_answer(attention, request, result);
    }
    if (unit->mode != MODE_HOSTED || reset_is_echo(&unit->reset, sense)) {
        return;
    }
    if (sense_key(sense) == KEY_UNIT_ATTENTION) {
        paths_pass_on(unit, sense);
        attention->may_have_missed &=
            sense != SENSE_MEDIUM_MAY_HAVE_CHANGED && !unit_attention_is_reset(sense);
        if (!health_is_in_storm(attention->health, request)) {
            /* A probe that meets one is sent again, so its own round will do. */
            bool is_probe = request->done == on_probed;
            drain(attention, is_probe ? attention->rounds + 1 : ask_for_round(attention));
        }
    } else if (may_have_lost_news(request, result)) {
        paths_raise(unit, SENSE_MEDIUM_MAY_HAVE_CHANGED, NULL);
    }
}

static void link_changed(void *self, bool up)
{
    struct attention *attention = self;
    if (up) {
        attention->may_have_missed = attention->was_up;
        attention->was_up = true;
        backoff_reset(&attention->busy);
        drain(attention, ask_for_round(attention));
    }
}

struct attention *attention_new(struct unit *unit)
{
    static const struct layer_ops ops = {.modes = IN_HOSTED_MODE,
                                         .holds_commands = is_draining,
                                         .serve = serve,
                                         .is_ready = is_ready,
                                         .answered = answered,
                                         .link_changed = link_changed,
                                         .settle = settle};
    struct attention *attention = unit_add_layer(unit, &ops, sizeof *attention);
    *attention = (struct attention){.unit = unit,
                                    .runtime = &unit->runtime,
                                    .dispatcher = &unit->dispatcher,
                                    .health = unit->health};
    return attention;
}
