#include "gateway/bridge/hosted/prevent.h"

#include "gateway/bridge/bridge.h"
#include "gateway/bridge/path.h"
#include "gateway/bridge/task.h"
#include "scsi/cdb.h"

#define RETRY_DELAY (2 * SECOND)

void prevent_set(struct path *path, bool prevents)
{
    struct hosted_prevent *prevent = &path->bridge->prevent;
    prevent->preventing_paths -= path->prevents_removal;
    prevent->preventing_paths += prevents;
    path->prevents_removal = prevents;
}

void prevent_doubt(struct bridge *bridge)
{
    if (bridge->prevent.lock == LOCK_CLOSED) {
        bridge->prevent.lock = LOCK_UNKNOWN;
    }
    bridge->prevent.retry_at = 0;
}

static bool is_prevent_allow(const struct request *request)
{
    return request->command.cdb[0] == OP_PREVENT_ALLOW_MEDIUM_REMOVAL;
}

static enum library_lock lock_asked_by(const struct request *request)
{
    return cdb_prevents_removal(request->command.cdb) ? LOCK_CLOSED : LOCK_OPEN;
}

static void on_corrected(struct request *request, const struct backend_result *result)
{
    struct hosted_prevent *prevent = &request->bridge->prevent;
    prevent->correcting = false;
    if (sense_key(backend_result_sense(result)) == KEY_ILLEGAL_REQUEST) {
        /* A library that has no lock will never take the command. */
        prevent->lock = lock_asked_by(request);
    } else if (!backend_result_is_good(result)) {
        prevent->retry_at = gateway_now(request->bridge->gateway) + RETRY_DELAY;
    }
}

void prevent_reconcile(struct bridge *bridge)
{
    struct hosted_prevent *prevent = &bridge->prevent;
    bool closed = bridge_is_hosted(bridge) && prevent->preventing_paths > 0;
    if (prevent->lock == (closed ? LOCK_CLOSED : LOCK_OPEN) || prevent->correcting ||
        !bridge_link_is_up(bridge) || requests_find_sent(bridge, is_prevent_allow) ||
        !gateway_is_due(bridge->gateway, prevent->retry_at)) {
        return;
    }
    uint8_t cdb[SCSI_CDB_SIZE] = {OP_PREVENT_ALLOW_MEDIUM_REMOVAL};
    if (closed) {
        cdb_set_prevent(cdb);
    }
    prevent->correcting = true;
    request_for_manager(bridge, cdb, on_corrected);
}

bool prevent_may_send(const struct request *request)
{
    const struct bridge *bridge = request->bridge;
    return !is_prevent_allow(request) || !bridge_is_hosted(bridge) ||
           (!bridge->prevent.correcting && !requests_find_sent(bridge, is_prevent_allow));
}

void prevent_prepare(struct request *request)
{
    const struct bridge *bridge = request->bridge;
    if (is_prevent_allow(request) && request->task && bridge_is_hosted(bridge) &&
        !cdb_prevents_removal(request->command.cdb) &&
        bridge->prevent.preventing_paths > request->path->prevents_removal) {
        cdb_set_prevent(request->command.cdb);
    }
}

void prevent_observe(const struct request *request, const struct backend_result *result)
{
    if (!is_prevent_allow(request) || request->command.nexus != 0) {
        return;
    }
    struct hosted_prevent *prevent = &request->bridge->prevent;
    if (result->outcome != BACKEND_ANSWERED) {
        prevent->lock = LOCK_UNKNOWN;
    } else if (result->status == STATUS_GOOD) {
        prevent->lock = lock_asked_by(request);
        if (request->task) {
            prevent_set(request->path, cdb_prevents_removal(request->task->cdb));
        }
    }
}
