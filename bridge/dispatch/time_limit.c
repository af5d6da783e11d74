/* Time limits. A command that passes its limit is aborted. A library that then leaves even the
 * abort unanswered would keep its place for ever, so the link starts again.
 *
 * Many libraries do one thing at a time. So nothing is held against one while it has a command that
 * a host still waits for, and that command is never lost for the sake of another. */
#include "bridge/dispatch/dispatch.h"

/* Long, because some libraries answer an abort only once the robot has stopped. */
#define ANSWER_LIMIT (60 * SECOND)
/* For what had to wait behind a slow command. */
#define CATCH_UP_TIME (10 * SECOND)

uint64_t dispatch_answer_deadline(const struct dispatcher *dispatcher)
{
    return site_now(dispatcher->site) + ANSWER_LIMIT;
}

/* A command may also wait behind a slow one whose host has gone, but which the library kept. */
static bool is_excused(const struct dispatcher *dispatcher, const struct request *request)
{
    if (site_now(dispatcher->site) < dispatcher->excused_at + CATCH_UP_TIME) {
        return true;
    }
    LIST_EACH (other, &dispatcher->sent, struct request, node) {
        bool holds_it_up = request->kind == REQUEST_COMMAND && request_is_slow(other) &&
                           other->serial < request->serial && !other->overdue;
        if (holds_it_up || (request->overdue && request_is_awaited(other))) {
            return true;
        }
    }
    return false;
}

static void expire(struct dispatcher *dispatcher, struct request *request)
{
    uint64_t now = site_now(dispatcher->site);
    if (!request->sent) {
        dispatch_finish(dispatcher, request, &(struct backend_result){.outcome = BACKEND_FAILED});
    } else if (is_excused(dispatcher, request)) {
        request->deadline = now + SECOND;
    } else if (request->overdue) {
        request->deadline = TIME_NEVER;
        backend_restart(dispatcher->backend, "the library takes requests but answers none");
    } else {
        request->overdue = true;
        request->deadline = dispatch_answer_deadline(dispatcher);
        if (!request->abort_asked) {
            dispatch_manage(dispatcher, request, TMF_ABORT_TASK);
        }
    }
}

/* A command that a host still waits for has its task's time limit, and is abandoned at that. */
static bool expire_in(struct dispatcher *dispatcher, struct list *list)
{
    LIST_EACH (request, list, struct request, node) {
        if (!request_is_awaited(request) && site_is_due(dispatcher->site, request->deadline)) {
            expire(dispatcher, request);
            return true;
        }
    }
    return false;
}

bool dispatch_watch(struct dispatcher *dispatcher)
{
    return expire_in(dispatcher, &dispatcher->sent) ||
           expire_in(dispatcher, &dispatcher->functions) || expire_in(dispatcher, &dispatcher->own);
}
