/* The admin's release of what hosts hold in the library. Its answer comes later, and a refusal is
 * logged. */
#include "base/log.h"
#include "bridge/passthrough/passthrough.h"

enum {
    CLEAR = 0x03,
    REGISTER_AND_IGNORE = 0x06,
    PARAMETERS_SIZE = 24
};

struct release {
    struct unit *unit;
};

static void send_action(struct unit *unit, uint8_t action, request_done *done)
{
    static const uint8_t keys[PARAMETERS_SIZE] = {[7] = 1, [15] = 1};
    const uint8_t cdb[SCSI_CDB_SIZE] = {OP_PERSISTENT_RESERVE_OUT, action, [8] = PARAMETERS_SIZE};
    struct backend_command *command = &dispatch_ask(&unit->dispatcher, cdb, done, unit)->command;
    command->data_out = keys;
    command->data_out_length = PARAMETERS_SIZE;
}

static void on_cleared(struct request *request, const struct backend_result *result)
{
    struct unit *unit = request->context;
    if (backend_result_is_good(result)) {
        reservations_free(&unit->reservations[MODE_PASSTHROUGH]);
    } else if (backend_result_sense(result) != SENSE_INVALID_OPCODE) {
        char text[SENSE_TEXT_SIZE];
        log_warning("library %s: it did not clear its persistent reservations: %s",
                    runtime_name(&unit->runtime), backend_result_describe(result, text));
    }
}

static void on_registered(struct request *request, const struct backend_result *result)
{
    if (backend_result_is_good(result)) {
        send_action(request->context, CLEAR, on_cleared);
    } else {
        on_cleared(request, result);
    }
}

static const char *release_obstacle(const void *self)
{
    const struct release *release = self;
    return dispatch_is_up(&release->unit->dispatcher)
               ? NULL
               : "in passthrough mode the library keeps all this, and its link is down";
}

static void release_all(void *self)
{
    const struct release *release = self;
    /* Ending a host's login ends its RESERVE and its prevention of removal. */
    LIST_EACH (path, &release->unit->paths, struct path, in_unit) {
        if (path->holds_reserve || path->prevents_removal) {
            path_lose(path);
        }
    }
    /* Only a registered initiator may clear the others, so the gateway's own nexus becomes one. */
    send_action(release->unit, REGISTER_AND_IGNORE, on_registered);
}

void passthrough_release_add(struct unit *unit)
{
    static const struct layer_ops ops = {
        .modes = IN_PASSTHROUGH_MODE, .release_obstacle = release_obstacle, .release = release_all};
    struct release *release = unit_add_layer(unit, &ops, sizeof *release);
    release->unit = unit;
}
