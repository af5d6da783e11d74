/* The time limits of requests that no host's task is timing.
 *
 * A command that has been aborted must end by its time limit, and an abort must be answered. If
 * not, it would take up the back end's room for ever, so the link is restarted.
 *
 * A query of the gateway's own, or one whose host has gone, is never aborted for being slow: a job
 * at the front panel can hold every command for minutes, and an abort costs all hosts a unit
 * attention. Past its limit the query is only late, and another command is sent as a witness. If
 * the library is ready and answers that, but still not the query, the query was lost and is
 * aborted. So is one that outlasts both its own limit and motion_timeout.
 *
 * The witness is TEST UNIT READY. But a library may answer that at once while element status waits
 * for its robot, so the witness for a read of the gateway's own is the same read again. Those reads
 * are small, and count as late after command_timeout, since hosts' moves wait for them.
 *
 * Many libraries do one thing at a time. So no limit is enforced on a command that may be waiting
 * behind a slow one, and the link is never restarted under a command that a host waits for,
 * whether it is the host's own or one that the gateway needs answered first. */
#include "bridge/unit/dispatch.h"

/* Long, because some libraries answer an abort only once the robot has stopped. */
#define ANSWER_LIMIT (60 * SECOND)
/* For the commands that had to wait behind a slow one. */
#define CATCH_UP_TIME (10 * SECOND)

bool request_is_late(const struct request *request)
{
    return request->state == REQUEST_LATE || request->state == REQUEST_OVERDUE;
}

static bool is_awaited_by_host(const struct request *request)
{
    return request->kind == REQUEST_COMMAND && request->lane && request->done;
}

static bool is_own_read(const struct request *request)
{
    return request_is_slow(request) && request->deadline == 0;
}

static bool restarts_link(const struct request *request)
{
    return request->kind != REQUEST_COMMAND || request->state == REQUEST_OVERDUE;
}

/* Whether a host's queued command may be waiting for this one, as a move does for discovery. */
static bool may_keep_host_waiting(const struct request *request)
{
    return request->kind == REQUEST_COMMAND && !request->lane && !request_is_unwanted(request) &&
           request->dispatcher->queued_changes > 0;
}

static bool is_excused(const struct dispatcher *dispatcher, const struct request *request)
{
    if (runtime_now(dispatcher->runtime) < request->excused_until) {
        return true;
    }
    LIST_EACH (other, &dispatcher->sent, struct request, node) {
        bool holds_it_up = request->kind == REQUEST_COMMAND && request_is_slow(other) &&
                           other->serial < request->serial && !request_is_late(other);
        bool is_awaited = is_awaited_by_host(other) || may_keep_host_waiting(other);
        if (holds_it_up || (restarts_link(request) && is_awaited)) {
            return true;
        }
    }
    return false;
}

static void on_expired(struct timer *timer)
{
    struct request *request = CONTAINER_OF(timer, struct request, timer);
    struct dispatcher *dispatcher = request->dispatcher;
    if (request->state == REQUEST_QUEUED) {
        dispatch_finish(dispatcher, request, &(struct backend_result){.outcome = BACKEND_FAILED});
    } else if (is_excused(dispatcher, request)) {
        timer_start(timer, dispatcher->runtime, SECOND);
    } else if (restarts_link(request)) {
        backend_restart(dispatcher->backend, "the library takes requests but answers none");
    } else if (request->state == REQUEST_SENT) {
        request->state = REQUEST_LATE;
        timer_start_until(timer, dispatcher->runtime,
                          request->sent_at + request->command.time_limit * SECOND);
    } else {
        if (request->state != REQUEST_ABORTING) {
            dispatch_manage(dispatcher, request, TMF_ABORT_TASK);
        }
        request->state = REQUEST_OVERDUE;
        timer_start(timer, dispatcher->runtime, ANSWER_LIMIT);
    }
}

void time_limit_start(struct request *request)
{
    struct runtime *runtime = request->dispatcher->runtime;
    request->timer.expired = on_expired;
    if (is_awaited_by_host(request)) {
        return;
    }
    if (request->state == REQUEST_SENT) {
        uint8_t opcode = is_own_read(request) ? OP_TEST_UNIT_READY : request->command.cdb[0];
        uint64_t limit =
            request->kind == REQUEST_COMMAND ? runtime_time_limit(runtime, opcode) : ANSWER_LIMIT;
        timer_start_until(&request->timer, runtime, request->sent_at + limit);
    } else if (request->deadline != 0) {
        timer_start_until(&request->timer, runtime, request->deadline);
    }
}

void time_limit_end(const struct request *request)
{
    struct dispatcher *dispatcher = request->dispatcher;
    LIST_EACH (other, &dispatcher->sent, struct request, node) {
        if (request_is_slow(request) && request->state != REQUEST_OVERDUE &&
            (other->serial > request->serial || restarts_link(other))) {
            other->excused_until = runtime_now(dispatcher->runtime) + CATCH_UP_TIME;
        }
    }
}

static void on_witness(struct request *witness, const struct backend_result *result)
{
    struct dispatcher *dispatcher = witness->dispatcher;
    if (result->outcome != BACKEND_ANSWERED || backend_result_is_busy(result) ||
        sense_key(backend_result_sense(result)) == KEY_NOT_READY) {
        return;
    }
    LIST_EACH (request, &dispatcher->sent, struct request, node) {
        if (request->state == REQUEST_LATE && request->serial < witness->serial &&
            (is_own_read(witness) || !is_own_read(request))) {
            timer_start(&request->timer, dispatcher->runtime, CATCH_UP_TIME);
        }
    }
}

static bool needs_witness(const struct request *request)
{
    return request->state == REQUEST_LATE;
}

static bool is_late_read(const struct request *request)
{
    return needs_witness(request) && is_own_read(request);
}

void time_limit_check_late(struct dispatcher *dispatcher)
{
    static const uint8_t test_unit_ready[SCSI_CDB_SIZE] = {OP_TEST_UNIT_READY};
    struct runtime *runtime = dispatcher->runtime;
    if (!dispatch_find_sent(dispatcher, needs_witness)) {
        backoff_reset(&dispatcher->witness);
    } else if (!dispatcher->witness.timer.running) {
        const struct request *read = dispatch_find_sent(dispatcher, is_late_read);
        dispatch_ask(dispatcher, read ? read->command.cdb : test_unit_ready, on_witness, NULL);
        backoff_start(&dispatcher->witness, runtime,
                      MAX(runtime_time_limit(runtime, OP_TEST_UNIT_READY), 2 * CATCH_UP_TIME),
                      TIME_NEVER);
    }
}
