#include "gateway/bridge/attention.h"

#include "gateway/bridge/bridge.h"
#include "gateway/bridge/path.h"
#include "scsi/cdb.h"

void attention_expect_echo(struct reported_reset *reset, const struct bridge *bridge)
{
    *reset = (struct reported_reset){.expected = true, .serial = bridge->requests.last_serial};
}

bool attention_is_echo_of_reset(struct reported_reset *reset, const struct request *request,
                                const struct backend_result *result)
{
    enum scsi_sense sense = backend_result_sense(result);
    if (sense_key(sense) == KEY_UNIT_ATTENTION) {
        return reset->expected &&
               (sense == SENSE_POWER_ON_OR_RESET || sense == SENSE_TARGET_RESET ||
                sense == SENSE_LOGICAL_UNIT_RESET);
    }
    /* A later command that ran shows that the library has nothing more to say of that reset. */
    bool ran = result->outcome == BACKEND_ANSWERED &&
               (result->status == STATUS_GOOD || result->status == STATUS_CHECK_CONDITION);
    if (ran && request->serial > reset->serial &&
        !cdb_has_flag(request->command.cdb, CDB_NO_ATTENTION)) {
        reset->expected = false;
    }
    return false;
}

void attention_raise_for_all(struct bridge *bridge, enum scsi_sense sense,
                             const struct path *except)
{
    LIST_EACH (path, &bridge->paths, struct path, in_bridge) {
        if (path != except) {
            unit_attention_raise(&path->attentions, sense);
        }
    }
}

bool attention_observe(const struct request *request, const struct backend_result *result)
{
    struct bridge *bridge = request->bridge;
    enum scsi_sense sense = backend_result_sense(result);
    if (unit_attention_is_reset(sense)) {
        prevent_doubt(bridge);
    }
    if (attention_is_echo_of_reset(&bridge->reset, request, result)) {
        return true;
    }
    if (sense_key(sense) != KEY_UNIT_ATTENTION) {
        return false;
    }
    bool is_status_of_task = request->task && result->outcome == BACKEND_ANSWERED;
    if (bridge_is_hosted(bridge)) {
        attention_raise_for_all(bridge, sense, NULL);
    }
    if (is_status_of_task) {
        unit_attention_cancel(&request->path->attentions, sense);
    }
    return !is_status_of_task;
}
