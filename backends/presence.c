#include "backends/presence.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"
#include "scsi/primary.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#define SHORTEST_PAUSE (250 * MILLISECOND)
#define LONGEST_PAUSE (4 * SECOND)
#define LONG_SILENCE (45 * SECOND)

enum {
    PROBE_SIZE = 36,
    QUALIFIER_MASK = 0xE0,
    TYPE_DISK = 0x00,
    TYPE_NONE = 0x1F,
};

const struct backend_command presence_probe = {
    .cdb = {OP_INQUIRY, 0, 0, 0, PROBE_SIZE}, .traits.length = 6, .data_in_limit = PROBE_SIZE};

static struct presence *presence_of(const struct backend *backend)
{
    return CONTAINER_OF(backend, struct presence, backend);
}

static void record(struct presence *presence, const struct error *problem)
{
    if (!presence->up && presence->label && strcmp(problem->text, presence->problem.text) != 0) {
        log_warning("%s: %s", presence->label, problem->text);
    }
    presence->problem = *problem;
}

/* The probe may be behind a long move, so the wait goes on. */
static void on_silence(uv_timer_t *timer)
{
    static const struct error problem = {
        "the library does not answer INQUIRY. Unless its robot is at work, restart the library"};
    record(CONTAINER_OF(timer, struct presence, timer), &problem);
}

static void on_timer(uv_timer_t *timer)
{
    struct presence *presence = CONTAINER_OF(timer, struct presence, timer);
    if (presence->restart_reason) {
        presence_lost(presence, "%s", presence->restart_reason);
    } else {
        uv_timer_start(timer, on_silence, LONG_SILENCE / MILLISECOND, 0);
        presence->ops->look(presence);
    }
}

void presence_start(struct presence *presence, const struct backend_kind *kind,
                    const struct presence_ops *ops, const struct direct_options *options)
{
    *presence = (struct presence){.backend.kind = kind,
                                  .ops = ops,
                                  .label = options->label ? alloc_string(options->label) : NULL,
                                  .any_device = options->any_device,
                                  .pause = SHORTEST_PAUSE};
    uv_timer_init(options->loop, &presence->timer);
    uv_timer_start(&presence->timer, on_timer, 0, 0);
}

static void on_closed(uv_handle_t *timer)
{
    struct presence *presence = CONTAINER_OF(timer, struct presence, timer);
    free(presence->label);
    free(presence->restart_reason);
    presence->ops->release(presence);
}

void presence_end(struct presence *presence)
{
    uv_close((uv_handle_t *)&presence->timer, on_closed);
}

bool presence_is_usable(const struct presence *presence)
{
    return presence->up && !presence->restart_reason;
}

bool presence_check_type(const char *device, uint8_t peripheral, struct error *error)
{
    if (peripheral == DEVICE_MEDIUM_CHANGER) {
        return true;
    }
    if ((peripheral & QUALIFIER_MASK) || peripheral == TYPE_NONE) {
        return error_set(error,
                         "there is no device at %s. Check the changer's LUN, which `iscsi-ls -s` "
                         "or `lsscsi -g` shows",
                         device);
    }
    const char *what = peripheral == TYPE_DISK           ? "a disk"
                       : peripheral == DEVICE_SEQUENTIAL ? "a tape drive"
                                                         : "another kind of device";
    return error_set(error,
                     "%s is %s (type %02Xh), not a medium changer. Name the library's robot, which "
                     "`lsscsi -g` lists as mediumx and `iscsi-ls -s` as MEDIA_CHANGER",
                     device, what, peripheral);
}

static bool check_answer(const char *device, const struct backend_result *answer,
                         struct error *error)
{
    enum scsi_sense sense = backend_result_sense(answer);
    if (sense == SENSE_LUN_NOT_SUPPORTED) {
        return presence_check_type(device, DEVICE_ABSENT, error);
    }
    if (backend_result_is_good(answer) && answer->data_in_length > 0) {
        return presence_check_type(device, answer->data_in[0], error);
    }
    char text[SENSE_TEXT_SIZE];
    return error_set(error, "%s does not say what it is: INQUIRY ended with %s. Check the library",
                     device,
                     answer->outcome != BACKEND_ANSWERED ? "a failure of the transport"
                     : sense != SENSE_NONE               ? sense_describe(sense, text)
                     : answer->status != STATUS_GOOD     ? scsi_status_name(answer->status)
                                                         : "no data");
}

void presence_found(struct presence *presence, const char *device,
                    const struct backend_result *answer)
{
    struct error error;
    if (answer && !check_answer(device, answer, &error)) {
        presence_lost(presence, "%s", error.text);
        return;
    }
    uv_timer_stop(&presence->timer);
    presence->up = true;
    presence->problem.text[0] = '\0';
    presence->pause = SHORTEST_PAUSE;
    presence->arrivals++;
    text_copy(presence->device, sizeof presence->device, device);
    char *how = alloc_format("to %s", device);
    BACKEND_TELL(&presence->backend, up, how);
    free(how);
}

void presence_lost(struct presence *presence, const char *format, ...)
{
    struct error problem;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(problem.text, sizeof problem.text, format, arguments);
    va_end(arguments);

    bool was_up = presence->up;
    record(presence, &problem);
    presence->up = false;
    free(presence->restart_reason);
    presence->restart_reason = NULL;
    uv_timer_start(&presence->timer, on_timer, presence->pause / MILLISECOND, 0);
    presence->pause = MIN(2 * presence->pause, LONGEST_PAUSE);
    presence->ops->abandon(presence);
    if (was_up) {
        BACKEND_TELL(&presence->backend, down, problem.text);
    }
}

bool presence_is_denied_by(const struct presence *presence, const struct backend_result *result)
{
    return presence->up && !presence->any_device &&
           backend_result_sense(result) == SENSE_LUN_NOT_SUPPORTED;
}

bool answer_has_data(const struct backend_result *result)
{
    return result->status == STATUS_GOOD ||
           sense_key(backend_result_sense(result)) == KEY_RECOVERED_ERROR;
}

bool presence_is_up(const struct backend *backend)
{
    return presence_of(backend)->up;
}

void presence_restart(struct backend *backend, const char *reason)
{
    struct presence *presence = presence_of(backend);
    if (presence_is_usable(presence)) {
        presence->restart_reason = alloc_string(reason);
        uv_timer_start(&presence->timer, on_timer, 0, 0);
    }
}

json_t *presence_status(const struct backend *backend)
{
    const struct presence *presence = presence_of(backend);
    char device[4 * sizeof presence->device];
    text_escape(device, sizeof device, presence->device, strlen(presence->device));
    json_t *counters =
        json_pack("{sn sn sn sn sn sn sn sn sI}", "frames_sent", "frames_received", "bytes_sent",
                  "bytes_received", "bad_frames", "naks_sent", "naks_received", "recoveries",
                  "logins", (json_int_t)presence->arrivals);
    return json_pack("{ss sb ss? sn sn sn so sn}", "kind", presence->ops->name, "up", presence->up,
                     "device", presence->up ? device : NULL, "baud", "payload_limit", "ack_offset",
                     "counters", counters, "diagnosis");
}
