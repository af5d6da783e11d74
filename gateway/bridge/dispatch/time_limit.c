/* Time limits. A command that passes its limit is aborted. A library that then leaves even the
 * abort unanswered would keep its place for ever, so the link starts again. */
#include "gateway/bridge/dispatch/dispatch.h"

/* Long, because some libraries answer an abort only once the robot has stopped. */
#define ANSWER_LIMIT (60 * SECOND)

void dispatch_await_answer(const struct dispatcher *dispatcher, struct request *request)
{
    request->overdue = true;
    request->deadline = site_now(dispatcher->site) + ANSWER_LIMIT;
}

static void expire(struct dispatcher *dispatcher, struct request *request)
{
    if (!request->sent) {
        dispatch_finish(dispatcher, request, &(struct backend_result){.outcome = BACKEND_FAILED});
    } else if (request->overdue) {
        request->deadline = TIME_NEVER;
        backend_restart(dispatcher->backend, "the library takes requests but answers none");
    } else {
        dispatch_await_answer(dispatcher, request);
        if (!request->abort_asked) {
            dispatch_manage(dispatcher, request, TMF_ABORT_TASK);
        }
    }
}

/* A command that a host still waits for has its task's time limit, and is abandoned at that. */
static bool expire_in(struct dispatcher *dispatcher, struct list *list)
{
    LIST_EACH (request, list, struct request, node) {
        bool awaited = request->kind == REQUEST_COMMAND && request->lane && !request->abandoned;
        if (!awaited && site_is_due(dispatcher->site, request->deadline)) {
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
