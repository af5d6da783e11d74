/* A TCMU device as a nexus of the gateway. */
#include "base/alloc.h"
#include "base/log.h"
#include "base/text.h"
#include "bridge/frontend.h"
#include "handlers/tcmu/hub_internal.h"
#include "scsi/sense.h"

#include <stdlib.h>
#include <string.h>

struct hub_command {
    struct list node;
    uint64_t tag;
    bool awaited; /* by the present plug-in; the next one uses the same tags again */
};

static void finish(struct hub_device *device, struct hub_command *task,
                   const struct nexus_completion *completion)
{
    if (task->awaited) {
        peer_send(device->peer, &(struct handler_message){
                                    .type = HANDLER_COMPLETION,
                                    .tag = task->tag,
                                    .status = completion->status,
                                    .sense = completion->sense,
                                    .sense_length = (uint8_t)completion->sense_length,
                                    .data = completion->data_in,
                                    .length = completion->data_in_length,
                                });
    }
    list_remove(&task->node);
    free(task);
}

static void fail(struct hub_device *device, struct hub_command *task, enum scsi_sense code)
{
    uint8_t sense[SENSE_FIXED_SIZE];
    struct writer out = writer_of(sense, sizeof sense);
    sense_write_fixed(&out, code);
    struct nexus_completion completion = {
        .status = STATUS_CHECK_CONDITION, .sense = sense, .sense_length = sizeof sense};
    finish(device, task, &completion);
}

static void on_completed(void *context, void *tag, const struct nexus_completion *completion)
{
    finish(context, tag, completion);
}

/* The plug-in has normally completed the command already, and then ignores this. */
static void on_aborted(void *context, void *tag)
{
    fail(context, tag, SENSE_LINK_FAILURE);
}

/* LIO has given the host its own answer. */
static void on_tmf_done(void *context, void *tag, enum scsi_tmf_response response)
{
    (void)context;
    (void)tag;
    (void)response;
}

static const struct lio_export *export_of(const struct hub_device *device)
{
    return exports_find(&device->hub->exports, device->name, strlen(device->name));
}

/* Any request is proof that the host is logged in. */
static struct nexus *nexus_for_request(struct hub_device *device)
{
    static const struct nexus_events events = {
        .completed = on_completed, .aborted = on_aborted, .function_done = on_tmf_done};
    static const enum scsi_protocol protocols[] = {
        [NAME_ISCSI] = PROTOCOL_ISCSI,
        [NAME_WWPN] = PROTOCOL_FIBRE_CHANNEL,
        [NAME_LOOPBACK] = PROTOCOL_SAS,
    };
    struct hub *hub = device->hub;
    device->last_request = ++hub->request_count;
    if (!device->nexus) {
        const struct lio_export *item = export_of(device);
        struct nexus_origin origin = {
            .protocol = protocols[item->target->kind],
            .initiator = item->initiator->text,
            .target = item->target->text,
            .local = item->target->kind == NAME_LOOPBACK,
            .library = item->library->name,
        };
        device->nexus = nexus_open(hub->gateway, &origin, &events, device);
    }
    return device->nexus;
}

/* The plug-in offers the buffer of an unknown opcode both ways. Over ADT the library picks, but
 * SCSI generic and iSCSI must state a direction. A wrong guess would break the link, or send the
 * stale bytes of a read's buffer as parameters. */
static bool lacks_direction(const struct hub_device *device, const struct handler_message *message)
{
    return message->data_in_size > 0 && message->length > 0 &&
           export_of(device)->library->port_kind != PORT_ADT;
}

static void refuse_for_direction(struct hub_device *device, struct hub_command *task,
                                 uint8_t opcode)
{
    if (!device->warned_of_direction) {
        const struct lio_export *item = export_of(device);
        log_warning("library %s: refused opcode %02Xh from %s, because LIO does not say which way "
                    "its data goes; to send such commands, use frontend = builtin",
                    item->library->name, opcode, item->initiator->text);
    }
    device->warned_of_direction = true;
    fail(device, task, SENSE_INVALID_OPCODE);
}

static void submit(struct hub_device *device, const struct handler_message *message)
{
    struct hub_command *task = alloc_zeroed(1, sizeof *task);
    task->tag = message->tag;
    task->awaited = true;
    list_append(&device->tasks, &task->node);
    if (lacks_direction(device, message)) {
        refuse_for_direction(device, task, message->cdb[0]);
        return;
    }
    struct nexus_command command = {
        .tag = task,
        .attribute = TASK_ATTRIBUTE_UNKNOWN,
        .data_in_size = message->data_in_size,
        .data_out = message->data,
        .data_out_length = (uint32_t)message->length,
    };
    memcpy(command.cdb, message->cdb, SCSI_CDB_SIZE);
    nexus_submit(nexus_for_request(device), &command);
}

static void manage(struct nexus *nexus, enum scsi_tmf function, struct hub_command *subject)
{
    nexus_manage(nexus, &(struct nexus_function){
                            .function = function, .subject = subject, .sender_is_told = true});
}

static void abort_task(struct hub_device *device, uint64_t tag)
{
    LIST_EACH (task, &device->tasks, struct hub_command, node) {
        if (task->awaited && task->tag == tag) {
            task->awaited = false;
            manage(device->nexus, TMF_ABORT_TASK, task);
            return;
        }
    }
}

bool device_receive(struct hub_device *device, const struct handler_message *message)
{
    switch (message->type) {
    case HANDLER_COMMAND:
        submit(device, message);
        return true;
    case HANDLER_ABORT:
        abort_task(device, message->tag);
        return true;
    case HANDLER_TMF:
        manage(nexus_for_request(device), message->function, NULL);
        return true;
    default:
        return false;
    }
}

void device_detach(struct hub_device *device)
{
    device->peer = NULL;
    LIST_EACH (task, &device->tasks, struct hub_command, node) {
        task->awaited = false;
    }
    if (!list_is_empty(&device->tasks)) {
        manage(device->nexus, TMF_ABORT_TASK_SET, NULL);
    }
}

void device_lose_nexus(struct hub_device *device)
{
    if (device->nexus) {
        nexus_close(device->nexus);
        device->nexus = NULL;
    }
    LIST_EACH (task, &device->tasks, struct hub_command, node) {
        fail(device, task, SENSE_ABORTED_BY_NEXUS_LOSS);
    }
}

struct hub_device *device_new(struct hub *hub, const char *name)
{
    struct hub_device *device = alloc_zeroed(1, sizeof *device);
    device->hub = hub;
    text_copy(device->name, sizeof device->name, name);
    list_init(&device->tasks);
    list_append(&hub->devices, &device->node);
    return device;
}

void device_free(struct hub_device *device)
{
    device_lose_nexus(device);
    if (device->peer) {
        peer_close(device->peer);
    }
    list_remove(&device->node);
    free(device);
}
