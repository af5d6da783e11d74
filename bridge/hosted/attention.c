#include "bridge/hosted/attention.h"

#include "bridge/hosts/command.h"
#include "bridge/hosts/path.h"

#define PROBE_LIMIT (500 * MILLISECOND)
#define FIRST_BUSY_DELAY (10 * MILLISECOND)
#define IDLE_INTERVAL (2 * SECOND)
/* For a library that is busy with its robot. FreeBSD gives MODE SENSE 6 s. */
#define DRAIN_LIMIT (5 * SECOND)

static bool is_active(const struct attention *attention)
{
    const struct unit *unit = attention->mode->unit;
    return mode_is_on(attention->mode) && unit->enabled && dispatch_is_up(unit->dispatcher);
}

/* The probe that is under way may have passed the library before now. */
static uint64_t next_round(struct attention *attention)
{
    attention->wanted = attention->rounds + 1 + attention->probing;
    return attention->wanted;
}

static void drain(struct attention *attention, uint64_t round)
{
    if (attention->drain_round == 0) {
        attention->drain_deadline = site_now(attention->mode->unit->site) + DRAIN_LIMIT;
    }
    attention->drain_round = MAX(attention->drain_round, round);
}

bool attention_is_draining(const struct attention *attention)
{
    return attention->drain_round != 0;
}

bool attention_has_probed_for(struct attention *attention, struct task *task)
{
    if (task->probe == 0) {
        task->probe = next_round(attention);
        attention->busy_delay = 0;
        attention_settle(attention);
    }
    return attention->rounds >= task->probe;
}

bool attention_has_tried_for(struct attention *attention, struct task *task)
{
    return attention_has_probed_for(attention, task) ||
           site_is_due(attention->mode->unit->site, task->arrived + PROBE_LIMIT);
}

void attention_serve_request_sense(struct attention *attention, struct task *task)
{
    if (attention_has_tried_for(attention, task)) {
        command_answer_request_sense(task, attention->not_ready);
    } else {
        task_park(task);
    }
}

bool attention_replaces_answer(struct task *task)
{
    uint8_t opcode = task->cdb[0];
    if (task->path->attentions.count == 0 ||
        (opcode != OP_TEST_UNIT_READY && opcode != OP_MODE_SENSE_6 && opcode != OP_MODE_SENSE_10)) {
        return false;
    }
    task_fail(task, unit_attention_take(&task->path->attentions));
    return true;
}

static void on_probed(struct request *request, const struct backend_result *result)
{
    struct attention *attention = request->context;
    enum scsi_sense sense = backend_result_sense(result);
    attention->not_ready = sense_key(sense) == KEY_NOT_READY ? sense : SENSE_NONE;
    attention->probing = false;
    if (result->outcome != BACKEND_ANSWERED || backend_result_is_busy(result)) {
        attention->busy_delay =
            MIN(MAX(2 * attention->busy_delay, FIRST_BUSY_DELAY), IDLE_INTERVAL);
    } else {
        attention->busy_delay = 0;
        attention->rounds++;
    }
}

/* An answer that never came may have been a unit attention. And a motion may have run though its
 * host takes it to be aborted, and would send it again. */
static bool leaves_hosts_in_doubt(const struct request *request,
                                  const struct backend_result *result)
{
    if (result->outcome == BACKEND_ANSWERED) {
        return request_is_motion(request) && (request->abandoned || request->abort_asked);
    }
    return result->outcome != BACKEND_LOST && request_takes_attention(request) &&
           result->status == STATUS_GOOD;
}

bool attention_observe(struct attention *attention, const struct request *request,
                       const struct backend_result *result)
{
    struct unit *unit = attention->mode->unit;
    enum scsi_sense sense = backend_result_sense(result);
    bool met_one = sense_key(sense) == KEY_UNIT_ATTENTION;
    if (request_takes_attention(request)) {
        attention->heard_at = site_now(unit->site);
        unit->disturbances += result->outcome != BACKEND_ANSWERED && !request_is_motion(request);
        attention->busy_delay = backend_result_is_good(result) ? 0 : attention->busy_delay;
    }
    if (reset_is_echoed(&attention->mode->reset, request, result) || !mode_is_on(attention->mode)) {
        return met_one;
    }
    if (met_one) {
        paths_pass_on(unit, sense);
        attention->may_have_missed &=
            sense != SENSE_MEDIUM_MAY_HAVE_CHANGED && !unit_attention_is_reset(sense);
        bool is_probe = request->done == on_probed;
        drain(attention, is_probe ? attention->rounds + 1 : next_round(attention));
    } else if (leaves_hosts_in_doubt(request, result)) {
        paths_raise(unit, SENSE_MEDIUM_MAY_HAVE_CHANGED, NULL);
    }
    return met_one;
}

void attention_link_changed(struct attention *attention, bool up)
{
    attention->mode->reset = (struct reported_reset){0};
    if (up) {
        attention->may_have_missed = attention->was_up;
        attention->was_up = true;
        drain(attention, next_round(attention));
    }
}

void attention_settle(struct attention *attention)
{
    struct unit *unit = attention->mode->unit;
    if (!is_active(attention)) {
        attention->drain_round = 0;
        attention->may_have_missed = false;
        return;
    }
    if (attention->rounds >= attention->drain_round ||
        site_is_due(unit->site, attention->drain_deadline)) {
        attention->drain_round = 0;
        if (attention->may_have_missed) {
            attention->may_have_missed = false;
            paths_raise(unit, SENSE_MEDIUM_MAY_HAVE_CHANGED, NULL);
        }
    }
    bool wanted = attention->wanted > attention->rounds;
    if (!attention->probing &&
        (wanted || !dispatch_has_sent(unit->dispatcher, request_takes_attention)) &&
        site_is_due(unit->site,
                    attention->heard_at + (wanted ? attention->busy_delay : IDLE_INTERVAL))) {
        static const uint8_t test_unit_ready[SCSI_CDB_SIZE] = {OP_TEST_UNIT_READY};
        attention->probing = true;
        dispatch_ask(unit->dispatcher, test_unit_ready, on_probed, attention);
    }
}
