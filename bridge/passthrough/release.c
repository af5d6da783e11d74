#include "bridge/passthrough/release.h"

#include "base/log.h"
#include "bridge/hosts/path.h"

static void on_cleared(struct request *request, const struct backend_result *result)
{
    struct mode *mode = request->context;
    enum scsi_sense sense = backend_result_sense(result);
    if (backend_result_is_good(result)) {
        reservations_free(&mode->reservations);
    } else if (sense != SENSE_INVALID_OPCODE) {
        char text[SENSE_TEXT_SIZE];
        log_warning("library %s: it did not clear its persistent reservations: %s",
                    site_name(mode->unit->site),
                    result->outcome != BACKEND_ANSWERED ? "no answer came"
                    : sense != SENSE_NONE               ? sense_describe(sense, text)
                                                        : scsi_status_name(result->status));
    }
}

/* Only a registered initiator may clear the others, so the gateway's own nexus becomes one. */
static void clear_next(struct request *request, const struct backend_result *result);

static void ask_persistent(struct mode *mode, bool clear)
{
    enum {
        CLEAR = 0x03,
        REGISTER_AND_IGNORE = 0x06,
        SIZE = 24
    };
    static const uint8_t keys[SIZE] = {[7] = 1, [15] = 1};
    const uint8_t cdb[SCSI_CDB_SIZE] = {OP_PERSISTENT_RESERVE_OUT,
                                        clear ? CLEAR : REGISTER_AND_IGNORE, [8] = SIZE};
    struct backend_command *command =
        &dispatch_ask(mode->unit->dispatcher, cdb, clear ? on_cleared : clear_next, mode)->command;
    command->data_in_limit = 0;
    command->data_out = keys;
    command->data_out_length = SIZE;
}

static void clear_next(struct request *request, const struct backend_result *result)
{
    if (backend_result_is_good(result)) {
        ask_persistent(request->context, true);
    } else {
        on_cleared(request, result);
    }
}

/* Ending a host's login ends its RESERVE and its prevention of removal. */
const char *passthrough_release(struct mode *mode, bool apply)
{
    if (!dispatch_is_up(mode->unit->dispatcher)) {
        return "in passthrough mode the library keeps all this, and its link is down";
    }
    LIST_EACH (path, &mode->unit->paths, struct path, in_unit) {
        if (apply && (path->holds_reserve || path->prevents_removal)) {
            path_lose(path);
        }
    }
    if (apply) {
        ask_persistent(mode, false);
    }
    return NULL;
}
