/* Time limits. A command that passes its limit fails and is aborted. A library that then leaves
 * even the abort unanswered would hold its exchange ids for ever, so the link starts again. */
#include "base/log.h"
#include "gateway/bridge/bridge.h"
#include "gateway/bridge/nexus.h"
#include "gateway/bridge/task.h"
#include "scsi/cdb.h"

/* Long, because some libraries answer an abort only once the robot has stopped. */
#define ANSWER_LIMIT (60 * SECOND)

uint64_t request_time_limit(const struct bridge *bridge, uint8_t opcode)
{
    const struct config_timeouts *limits = &bridge->settings->timeouts;
    if (limits->opcode[opcode] != 0) {
        return limits->opcode[opcode] * SECOND;
    }
    switch (cdb_info(opcode)->duration) {
    case DURATION_SHORT:
        return limits->command * SECOND;
    case DURATION_INVENTORY:
        return limits->inventory * SECOND;
    default:
        return limits->motion * SECOND;
    }
}

void request_start_answer_timer(struct request *request)
{
    struct gateway *gateway = request->bridge->gateway;
    request->overdue = true;
    request->deadline = gateway_now(gateway) + ANSWER_LIMIT;
    gateway_schedule(gateway, request->deadline);
}

static void time_out_task(struct task *task)
{
    struct bridge *bridge = task->path->bridge;
    bridge->counters.timeouts++;
    log_warning("library %s: %s from %s got no answer in %ju s, and is not sent again; check the "
                "library, or raise the time limit in the configuration",
                bridge_name(bridge), cdb_name(task->cdb), nexus_label(task->nexus),
                (uintmax_t)((task->deadline - task->arrived) / SECOND));
    task_fail(task, SENSE_LINK_TIMEOUT);
}

static void expire(struct request *request)
{
    if (request->overdue) {
        request->deadline = TIME_NEVER;
        backend_restart(request->bridge->backend,
                        "the library takes frames but answers no requests");
        return;
    }
    if (request->sent) {
        request_start_answer_timer(request);
    }
    if (request->task) {
        time_out_task(request->task);
    } else if (!request->sent) {
        request_finish(request, &(struct backend_result){.outcome = BACKEND_FAILED});
    } else if (!request->abort_asked) {
        request_task_function(request, TMF_ABORT_TASK);
    }
}

static void expire_in(struct list *list)
{
    LIST_EACH (request, list, struct request, node) {
        if (gateway_is_due(request->bridge->gateway, request->deadline)) {
            expire(request);
        }
    }
}

void requests_tick(struct bridge *bridge)
{
    expire_in(&bridge->requests.sent);
    expire_in(&bridge->requests.functions);
    expire_in(&bridge->requests.manager);
    LIST_EACH (path, &bridge->requests.rota, struct path, in_turn) {
        expire_in(&path->requests);
    }
}
