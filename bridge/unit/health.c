/* How the device is answering: the counts of commands, and the troubles that are problems in the
 * status. */
#include "bridge/unit/hosts.h"

#include <inttypes.h>
#include <string.h>

/* A few quick failures are a host's mistake or a passing state, and no problem. */
#define FAILING_TIME (5 * SECOND)
#define LONGEST_RETRY (600 * SECOND)

enum {
    FAILING_COUNT = 3,
    /* A library can hold several unit attentions, but not this many. */
    STORM_COUNT = 32,
};

struct health {
    struct unit *unit;
    const struct runtime *runtime;
    const struct dispatcher *dispatcher;

    uint64_t ended;
    uint64_t forwarded;
    uint64_t failed;
    uint64_t conflicts;
    uint64_t timeouts;
    uint64_t aborted;

    enum scsi_sense not_ready; /* the library's last word on that; SENSE_NONE if it is ready */
    uint8_t not_ready_for;     /* the opcode that met it */
    bool was_ready;            /* TEST UNIT READY has succeeded since the link came up */

    uint8_t attentions[UINT8_MAX + 1]; /* by opcode: how many it has met in a row */
    enum scsi_sense storm;             /* the last attention of a storm; SENSE_NONE without one */

    /* The latest other answers, while all are errors. */
    struct run {
        unsigned count;
        uint64_t began;
        uint64_t latest;
        struct scsi_outcome outcome; /* of the latest */
    } run;
};

bool health_is_in_storm(const struct health *health, const struct request *request)
{
    return health->attentions[request->command.cdb[0]] == STORM_COUNT;
}

static bool run_is_long(const struct health *health)
{
    const struct run *run = &health->run;
    uint64_t patience = run->outcome.status == STATUS_CHECK_CONDITION
                            ? FAILING_TIME
                            : runtime_time_limit(health->runtime, OP_TEST_UNIT_READY);
    return run->count >= FAILING_COUNT && run->latest >= run->began + patience;
}

/* NOT READY is a state, such as an open door, and has a problem of its own. */
static bool has_errors(const struct health *health)
{
    return run_is_long(health) && sense_key(health->run.outcome.sense) != KEY_NOT_READY;
}

bool health_is_failing(const struct health *health)
{
    return has_errors(health) || health->attentions[OP_TEST_UNIT_READY] == STORM_COUNT;
}

/* Hosts ask for things that a device does not have, so most refusals say nothing of its health. But
 * TEST UNIT READY has no field to get wrong, and is refused only by a device that lacks it. */
static bool is_ordinary_refusal(const struct health *health, const struct request *request,
                                enum scsi_sense sense)
{
    if (sense_key(sense) != KEY_ILLEGAL_REQUEST || sense == SENSE_LUN_NOT_SUPPORTED ||
        sense == health->run.outcome.sense) {
        return false;
    }
    return request->command.cdb[0] != OP_TEST_UNIT_READY ||
           (sense == SENSE_INVALID_OPCODE && !health->was_ready);
}

/* BUSY is no trouble while the robot is at work. Where the library knows each host, conflicts are
 * that host's own business. */
static bool is_trouble(const struct health *health, const struct request *request,
                       const struct backend_result *result)
{
    if (backend_result_is_busy(result)) {
        return !dispatch_find_sent(health->dispatcher, request_is_slow);
    }
    if (result->status == STATUS_RESERVATION_CONFLICT) {
        return request->command.nexus == 0 && health->unit->mode == MODE_HOSTED;
    }
    return !backend_result_is_success(result) &&
           !is_ordinary_refusal(health, request, backend_result_sense(result));
}

static void forget_trouble(struct health *health)
{
    health->run = (struct run){0};
    health->storm = SENSE_NONE;
    memset(health->attentions, 0, sizeof health->attentions);
}

/* The device may have changed unseen. This also has failed work tried again at once. */
static void recover(struct health *health)
{
    forget_trouble(health);
    unit_invalidate(health->unit, INVALID_EVERYTHING);
}

static void follow_answer(struct health *health, const struct request *request,
                          const struct backend_result *result)
{
    struct run *run = &health->run;
    struct scsi_outcome outcome = backend_result_outcome(result);
    uint8_t *attentions = &health->attentions[request->command.cdb[0]];
    if (sense_key(outcome.sense) == KEY_UNIT_ATTENTION) {
        /* Where the library knows each host, each gets its own copy of an attention. */
        *attentions = (uint8_t)MIN(*attentions + (request->command.nexus == 0), STORM_COUNT);
        health->storm = *attentions == STORM_COUNT ? outcome.sense : health->storm;
        return;
    }
    if (*attentions == STORM_COUNT) {
        recover(health);
    }
    *attentions = 0;
    if (is_trouble(health, request, result)) {
        run->latest = runtime_now(health->runtime);
        run->began = run->count++ == 0 ? run->latest : run->began;
        run->outcome = outcome;
    } else if (request_takes_attention(request)) {
        /* INQUIRY does not end the run, since it works on a device that can do nothing else. */
        if (run_is_long(health)) {
            recover(health);
        }
        *run = (struct run){0};
    }
}

static void answered(void *self, const struct request *request, const struct backend_result *result)
{
    struct health *health = self;
    uint8_t opcode = request->command.cdb[0];
    enum scsi_sense sense = backend_result_sense(result);
    if (sense_key(sense) == KEY_NOT_READY) {
        health->not_ready = sense;
        health->not_ready_for = opcode;
    } else if (backend_result_is_good(result) &&
               (opcode == OP_TEST_UNIT_READY || opcode == health->not_ready_for ||
                request_has(request, CDB_MOVES_MEDIA))) {
        health->not_ready = SENSE_NONE;
        health->was_ready |= opcode == OP_TEST_UNIT_READY;
    }
    if (result->outcome == BACKEND_ANSWERED) {
        follow_answer(health, request, result);
    }
}

static void link_changed(void *self, bool up)
{
    (void)up;
    struct health *health = self;
    forget_trouble(health);
    health->was_ready = false;
}

static void sending(void *self, struct request *request)
{
    struct health *health = self;
    health->forwarded += task_of(request) != NULL;
}

static void task_ended(void *self, const struct task *task,
                       const struct nexus_completion *completion)
{
    struct health *health = self;
    health->ended++;
    if (!completion) {
        health->aborted++;
    } else if (completion->status == STATUS_RESERVATION_CONFLICT) {
        health->conflicts++;
    } else if (completion->status != STATUS_GOOD) {
        health->failed++;
        health->timeouts += !task->time_limit.running;
    }
}

static void describe(const void *self, json_t *status)
{
    const struct health *health = self;
    char text[SENSE_TEXT_SIZE];
    if (health->not_ready != SENSE_NONE && dispatch_is_up(health->dispatcher)) {
        status_add_problem(status, "the library last answered %s; see its own panel",
                           sense_describe(health->not_ready, text));
    }
    if (health->storm != SENSE_NONE) {
        status_add_problem(status,
                           "the library answers with %s again and again; see its own panel, and "
                           "restart it if that shows no cause",
                           sense_describe(health->storm, text));
    }
    if (has_errors(health)) {
        struct scsi_outcome outcome = health->run.outcome;
        status_add_problem(
            status,
            "the library has failed its last %u commands, the last with %s; see its own "
            "panel, and restart it if that shows no cause",
            health->run.count,
            outcome.status == STATUS_CHECK_CONDITION ? sense_describe(outcome.sense, text)
                                                     : scsi_status_name((uint8_t)outcome.status));
    }
    const struct request *late = dispatch_find_sent(health->dispatcher, request_is_late);
    if (late) {
        status_add_problem(status,
                           "the library has left %s unanswered for %" PRIu64 " s; unless it is at "
                           "work on a job from its own panel, restart it",
                           late->command.traits.name,
                           (runtime_now(health->runtime) - late->sent_at) / SECOND);
    }
    json_t *counts = OBJECT(
        {"total", json_count(health->ended + health->unit->task_count)},
        {"forwarded", json_count(health->forwarded)}, {"failed", json_count(health->failed)},
        {"conflicts", json_count(health->conflicts)}, {"timeouts", json_count(health->timeouts)},
        {"aborted", json_count(health->aborted)});
    SET_FIELDS(status, {"commands", counts});
}

struct health *health_new(struct unit *unit)
{
    static const struct layer_ops ops = {.sending = sending,
                                         .answered = answered,
                                         .task_ended = task_ended,
                                         .link_changed = link_changed,
                                         .describe = describe};
    struct health *health = unit_add_layer(unit, &ops, sizeof *health);
    *health =
        (struct health){.unit = unit, .runtime = &unit->runtime, .dispatcher = &unit->dispatcher};
    return health;
}

void retry_later(struct retry *retry, const struct request *request,
                 const struct backend_result *result, uint64_t shortest)
{
    retry->failures++;
    retry->command = request->command.traits.name;
    backend_result_describe(result, retry->reason);
    backoff_start(&retry->backoff, request->dispatcher->runtime, shortest, LONGEST_RETRY);
}

void retry_reset(struct retry *retry)
{
    retry->failures = 0;
    backoff_reset(&retry->backoff);
}

void retry_describe(const struct retry *retry, const char *work, json_t *status)
{
    if (retry->failures >= FAILING_COUNT) {
        status_add_problem(status,
                           "the gateway cannot %s: it has tried %u times, and %s ended with %s. It "
                           "will try again; see the library's own panel",
                           work, retry->failures, retry->command, retry->reason);
    }
}
