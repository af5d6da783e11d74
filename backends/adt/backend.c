#include "backends/adt/backend.h"

#include "backends/adt/adc_server.h"
#include "backends/kind.h"
#include "base/alloc.h"
#include "base/text.h"
#include "scsi/mode_page.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct adt_backend {
    struct backend backend;
    struct adt_port *port;
    uint8_t lun;
    struct adc_server adc;
    struct {
        void *tag; /* NULL unless a command is open */
        char host[CONFIG_NAME_SIZE];
    } commands[ADT_EXCHANGE_COUNT];
};

static struct adt_backend *self_of(const struct backend *backend)
{
    return CONTAINER_OF(backend, struct adt_backend, backend);
}

/* ---- Requests ------------------------------------------------------------------------------ */

/* The BUFFER ALLOCATION LENGTH covers the whole answer, so that no Transfer Ready is needed. */
static uint32_t allocation_of(const struct backend_command *command)
{
    switch (command->traits.direction) {
    case DIRECTION_IN:
        return MIN(command->traits.transfer_length, SCSI_DATA_IN_LIMIT);
    case DIRECTION_UNKNOWN:
        return command->data_in_limit;
    default:
        return 0;
    }
}

static bool send_command(struct backend *backend, const struct backend_command *command, void *tag)
{
    struct adt_backend *self = self_of(backend);
    struct adt_command request = {.lun = self->lun,
                                  .nexus_id = command->nexus,
                                  .crn = command->crn,
                                  .allocation_length = allocation_of(command)};
    memcpy(request.cdb, command->cdb, sizeof request.cdb);
    struct adt_transfer transfer = {command->data_out, command->data_out_length,
                                    command->data_in_limit};
    uint8_t exchange = adt_send_command(self->port, &request, &transfer, tag);
    if (exchange != 0) {
        self->commands[exchange].tag = tag;
        text_copy(self->commands[exchange].host, CONFIG_NAME_SIZE,
                  command->host ? command->host : "");
    }
    return exchange != 0;
}

/* 0, which no command has, if it is not open. */
static uint8_t exchange_of(const struct adt_backend *self, const void *tag)
{
    uint8_t exchange = ADT_EXCHANGE_COUNT - 1;
    while (exchange > 0 && self->commands[exchange].tag != tag) {
        exchange--;
    }
    return exchange;
}

static bool manage(struct backend *backend, const struct backend_function *tmf, void *tag)
{
    struct adt_backend *self = self_of(backend);
    if (tmf->subject) {
        return adt_send_task_tmf(self->port, exchange_of(self, tmf->subject), tmf->function, tag);
    }
    return adt_send_unit_tmf(self->port, self->lun, tmf->nexus, tmf->function, tag);
}

static bool open_nexus(struct backend *backend, uint8_t nexus, const struct nexus_name *name,
                       void *tag)
{
    uint8_t bytes[UINT8_MAX];
    struct writer out = writer_of(bytes, sizeof bytes);
    nexus_name_write_initiator(&out, name);
    uint8_t length = (uint8_t)writer_stored(&out);
    /* Fibre Channel's identifier is the port's fabric address, which LIO does not tell us. */
    struct adt_bridging_login login = {
        .nexus_id = nexus,
        .relative_port = (uint8_t)name->relative_port,
        .identifier = bytes,
        .identifier_length = length,
        .name = bytes,
        .name_length = length,
    };
    return adt_send_bridging_login(self_of(backend)->port, &login, tag);
}

static bool close_nexus(struct backend *backend, uint8_t nexus, void *tag)
{
    return adt_send_bridging_logout(self_of(backend)->port, nexus, tag);
}

static const char *nexus_obstacle(const struct backend *backend)
{
    if (adt_port_dialect(self_of(backend)->port) == ADT_DIALECT_RATIFIED) {
        return "the library speaks the ratified dialect, which has no passthrough; set mode = "
               "hosted";
    }
    if (adt_port_parameters(self_of(backend)->port).payload_limit < ADT_BRIDGING_PAYLOAD) {
        return "the link's payload limit is under the 515 bytes that a Bridging Login needs; set "
               "mode = hosted, or raise the limit at the end that sets it";
    }
    return NULL;
}

const char *adt_backend_exchange_host(const struct backend *backend, uint8_t exchange)
{
    const struct adt_backend *self = self_of(backend);
    bool named = self->commands[exchange].tag && self->commands[exchange].host[0];
    return named ? self->commands[exchange].host : NULL;
}

/* ---- The port's events --------------------------------------------------------------------- */

static void on_link_up(void *context)
{
    struct adt_backend *self = context;
    struct adt_parameters agreed = adt_port_parameters(self->port);
    char how[96];
    snprintf(how, sizeof how, "at %u baud, payload limit %u, ack offset %u", agreed.baud,
             agreed.payload_limit, agreed.ack_offset);
    BACKEND_TELL(&self->backend, up, how);
}

static void on_link_down(void *context, const char *reason)
{
    struct adt_backend *self = context;
    BACKEND_TELL(&self->backend, down, reason);
}

static void on_ready(void *context)
{
    struct adt_backend *self = context;
    backend_tell_ready(&self->backend);
}

static void on_done(void *context, void *tag, const struct adt_result *result)
{
    static const enum backend_outcome outcomes[] = {[ADT_ANSWERED] = BACKEND_ANSWERED,
                                                    [ADT_ABORTED] = BACKEND_ABORTED,
                                                    [ADT_FAILED] = BACKEND_FAILED,
                                                    [ADT_LINK_LOST] = BACKEND_LOST};
    struct adt_backend *self = context;
    self->commands[exchange_of(self, tag)].tag = NULL;
    backend_tell_done(&self->backend, tag,
                      &(struct backend_result){.outcome = outcomes[result->outcome],
                                               .status = result->status,
                                               .sense = result->sense,
                                               .sense_length = result->sense_length,
                                               .data_in = result->data_in,
                                               .data_in_length = result->data_in_length,
                                               .data_in_overflow = result->data_in_overflow,
                                               .data_out_taken = result->data_out_taken,
                                               .response = result->response,
                                               .accepted = result->accepted});
}

static void on_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    struct adt_backend *self = context;
    adc_command(&self->adc, task, command);
}

static void on_data_out(void *context, struct adt_task *task, const uint8_t *data, uint32_t length)
{
    struct adt_backend *self = context;
    adc_data_out(&self->adc, task, data, length);
}

static void on_tmf(void *context, struct adt_task *task, const struct adt_tmf *tmf)
{
    struct adt_backend *self = context;
    adc_tmf(&self->adc, task, tmf);
}

static void on_terminated(void *context, struct adt_task *task)
{
    struct adt_backend *self = context;
    adc_terminated(&self->adc, task);
}

static void on_aer(void *context, const struct adt_aer *aer)
{
    struct backend *backend = &((struct adt_backend *)context)->backend;
    if (!aer) {
        BACKEND_TELL(backend, changed, CHANGED_MODE_PAGE, MODE_PAGE_ALL);
        BACKEND_TELL(backend, changed, CHANGED_INQUIRY_DATA, 0);
        return;
    }
    for (size_t i = 0; i < aer->mode.count; i++) {
        BACKEND_TELL(backend, changed, CHANGED_MODE_PAGE, aer->mode.pages[i]);
    }
    for (size_t i = 0; i < aer->vpd.count; i++) {
        BACKEND_TELL(backend, changed, CHANGED_VPD_PAGE, aer->vpd.pages[i]);
    }
}

/* ---- The link ------------------------------------------------------------------------------ */

static bool is_up(const struct backend *backend)
{
    return adt_port_is_up(self_of(backend)->port);
}

static bool has_room(const struct backend *backend)
{
    return adt_can_send(self_of(backend)->port);
}

static void restart(struct backend *backend, const char *reason)
{
    adt_port_restart(self_of(backend)->port, reason);
}

static void configure(struct backend *backend, const struct config_library *settings)
{
    adc_configure(&self_of(backend)->adc, settings);
}

static const char *drive_serial(const struct backend *backend)
{
    return adc_drive_serial(&self_of(backend)->adc);
}

static json_t *status(const struct backend *backend)
{
    const struct adt_port *port = self_of(backend)->port;
    const struct adt_counters *count = adt_port_counters(port);
    const struct {
        const char *name;
        uint64_t value;
    } counts[] = {
        {"frames_sent", count->frames_sent},
        {"frames_received", count->frames_received},
        {"bytes_sent", count->bytes_sent},
        {"bytes_received", count->bytes_received},
        {"bad_frames", count->bad_frames},
        {"naks_sent", count->naks_sent},
        {"naks_received", count->naks_received},
        {"recoveries", count->recoveries},
        {"logins", count->logins},
    };
    json_t *counters = json_object();
    for (size_t i = 0; i < ARRAY_LENGTH(counts); i++) {
        json_object_set_new(counters, counts[i].name, json_integer((json_int_t)counts[i].value));
    }
    struct adt_parameters agreed = adt_port_parameters(port);
    char lowered[ADT_STEP_DOWN_SIZE];
    bool stepped_down = adt_port_step_down(port, lowered) != ADT_STEP_DOWN_NONE;
    const char *dialect =
        adt_port_dialect_is_settled(port) ? adt_dialect_name(adt_port_dialect(port)) : NULL;
    return json_pack("{ss sb sI si si so ss ss? ss?}", "kind", "adt", "up", adt_port_is_up(port),
                     "baud", (json_int_t)agreed.baud, "payload_limit", agreed.payload_limit,
                     "ack_offset", agreed.ack_offset, "counters", counters, "diagnosis",
                     adt_diagnosis_name(adt_port_diagnosis(port)), "dialect", dialect,
                     "stepped_down", stepped_down ? lowered : NULL);
}

static void release(struct backend *backend)
{
    struct adt_backend *self = self_of(backend);
    adt_port_set_events(self->port, NULL, NULL);
    adc_free(&self->adc);
    free(self);
}

struct backend *adt_backend_new(struct adt_port *port, const struct config_library *settings)
{
    static const struct backend_kind kind = {
        .is_up = is_up,
        .has_room = has_room,
        .send = send_command,
        .manage = manage,
        .open_nexus = open_nexus,
        .close_nexus = close_nexus,
        .nexus_obstacle = nexus_obstacle,
        .restart = restart,
        .status = status,
        .free = release,
        .configure = configure,
        .drive_serial = drive_serial,
        .lossy = true,
    };
    static const struct adt_events events = {
        .link_up = on_link_up,
        .link_down = on_link_down,
        .ready = on_ready,
        .done = on_done,
        .command = on_command,
        .data_out = on_data_out,
        .tmf = on_tmf,
        .terminated = on_terminated,
        .aer = on_aer,
    };
    struct adt_backend *self = alloc_zeroed(1, sizeof *self);
    self->backend.kind = &kind;
    self->port = port;
    adt_port_set_dialect(port, (enum adt_dialect)settings->dialect);
    self->lun = settings->remote_lun;
    adc_init(&self->adc, &self->backend, port, settings);
    adt_port_set_events(port, &events, self);
    return &self->backend;
}
