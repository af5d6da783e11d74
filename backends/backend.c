#include "backends/kind.h"
#include "base/text.h"

void backend_set_events(struct backend *backend, const struct backend_events *events, void *context)
{
    backend->events = events ? *events : (struct backend_events){0};
    backend->context = context;
}

void backend_set_tap(struct backend *backend, const struct backend_tap *tap, void *context)
{
    backend->tap = tap;
    backend->tap_context = context;
}

bool backend_is_up(const struct backend *backend)
{
    return backend->kind->is_up(backend);
}

bool backend_has_room(const struct backend *backend)
{
    return backend->kind->has_room(backend);
}

bool backend_send(struct backend *backend, const struct backend_command *command, void *tag)
{
    struct backend_command whole = *command;
    if (whole.traits.length == 0) {
        whole.traits = cdb_look_up(changer_opcodes, whole.cdb);
    }
    bool taken = backend->kind->send(backend, &whole, tag);
    if (taken && backend->tap) {
        backend->tap->command(backend->tap_context, tag, &whole);
    }
    return taken;
}

bool backend_manage(struct backend *backend, const struct backend_function *function, void *tag)
{
    bool taken = backend->kind->manage(backend, function, tag);
    if (taken && backend->tap) {
        backend->tap->function(backend->tap_context, tag, function);
    }
    return taken;
}

bool backend_open_nexus(struct backend *backend, uint8_t nexus, const struct nexus_name *name,
                        void *tag)
{
    return backend->kind->open_nexus(backend, nexus, name, tag);
}

bool backend_close_nexus(struct backend *backend, uint8_t nexus, void *tag)
{
    return backend->kind->close_nexus(backend, nexus, tag);
}

const char *backend_nexus_obstacle(const struct backend *backend)
{
    return backend->kind->nexus_obstacle(backend);
}

void backend_restart(struct backend *backend, const char *reason)
{
    backend->kind->restart(backend, reason);
}

void backend_configure(struct backend *backend, const struct config_library *settings)
{
    if (backend->kind->configure) {
        backend->kind->configure(backend, settings);
    }
}

json_t *backend_status(const struct backend *backend)
{
    return backend->kind->status(backend);
}

bool backend_is_lossy(const struct backend *backend)
{
    return backend->kind->lossy;
}

const char *backend_drive_serial(const struct backend *backend)
{
    return backend->kind->drive_serial ? backend->kind->drive_serial(backend) : NULL;
}

void backend_free(struct backend *backend)
{
    if (backend) {
        backend->kind->free(backend);
    }
}

void backend_tell_ready(struct backend *backend)
{
    if (backend->events.ready) {
        backend->events.ready(backend->context);
    }
}

void backend_tell_done(struct backend *backend, void *tag, const struct backend_result *result)
{
    /* A transport may lose the sense, and Linux would then drop the status as well. */
    uint8_t sense[SENSE_FIXED_SIZE];
    struct backend_result whole = *result;
    if (result->status == STATUS_CHECK_CONDITION &&
        !sense_is_well_formed(result->sense, result->sense_length)) {
        struct writer out = writer_of(sense, sizeof sense);
        sense_write_fixed(&out, SENSE_INTERNAL_FAILURE);
        whole.sense = sense;
        whole.sense_length = sizeof sense;
    }
    if (backend->tap) {
        backend->tap->done(backend->tap_context, tag, result);
    }
    BACKEND_TELL(backend, done, tag, &whole);
}

enum scsi_sense backend_result_sense(const struct backend_result *result)
{
    return result->status == STATUS_CHECK_CONDITION
               ? sense_parse(result->sense, result->sense_length)
               : SENSE_NONE;
}

bool backend_result_is_unknown(const struct backend_result *result)
{
    return result->outcome != BACKEND_ANSWERED || result->status == STATUS_TASK_ABORTED ||
           sense_key(backend_result_sense(result)) == KEY_ABORTED_COMMAND;
}

bool backend_result_is_success(const struct backend_result *result)
{
    return backend_result_is_good(result) ||
           (result->outcome == BACKEND_ANSWERED &&
            sense_key(backend_result_sense(result)) == KEY_RECOVERED_ERROR);
}

const char *backend_result_describe(const struct backend_result *result, char text[SENSE_TEXT_SIZE])
{
    if (result->outcome == BACKEND_ANSWERED && result->status == STATUS_CHECK_CONDITION) {
        return sense_describe(backend_result_sense(result), text);
    }
    text_copy(text, SENSE_TEXT_SIZE,
              result->outcome == BACKEND_ANSWERED ? scsi_status_name(result->status) : "no answer");
    return text;
}
