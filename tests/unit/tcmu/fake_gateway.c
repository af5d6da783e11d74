#include "tests/unit/tcmu/fake_gateway.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

struct nexus {
    struct gateway *gateway;
    const struct nexus_events *events;
    void *context;
    void *tags[NEXUS_TASK_LIMIT];
    size_t count;
};

static void *take_tag(struct nexus *nexus, size_t index)
{
    void *tag = nexus->tags[index];
    memmove(&nexus->tags[index], &nexus->tags[index + 1], (--nexus->count - index) * sizeof tag);
    return tag;
}

struct nexus *nexus_open(struct gateway *gateway, const struct nexus_origin *origin,
                         const struct nexus_events *events, void *context)
{
    buffer_format(&gateway->calls, "open %s %s %s protocol=%d local=%d;", origin->library,
                  origin->initiator, origin->target, origin->protocol, origin->local);
    struct nexus nexus = {.gateway = gateway, .events = events, .context = context};
    gateway->newest = alloc_copy(&nexus, sizeof nexus);
    return gateway->newest;
}

void nexus_close(struct nexus *nexus)
{
    buffer_format(&nexus->gateway->calls, "close;");
    if (nexus->gateway->newest == nexus) {
        nexus->gateway->newest = NULL;
    }
    free(nexus);
}

void nexus_submit(struct nexus *nexus, const struct nexus_command *command)
{
    buffer_format(&nexus->gateway->calls, "submit %02x in=%u out=%u;", command->cdb[0],
                  command->data_in_size, command->data_out_length);
    if (nexus->count == NEXUS_TASK_LIMIT) {
        nexus->events->completed(nexus->context, command->tag,
                                 &(struct nexus_completion){.status = STATUS_TASK_SET_FULL});
    } else {
        nexus->tags[nexus->count++] = command->tag;
    }
}

void nexus_manage(struct nexus *nexus, const struct nexus_function *request)
{
    buffer_format(&nexus->gateway->calls, "%s told=%d;", scsi_tmf_name(request->function),
                  request->sender_is_told);
    for (size_t i = nexus->count; i-- > 0;) {
        if (request->function != TMF_ABORT_TASK || nexus->tags[i] == request->subject) {
            nexus->events->aborted(nexus->context, take_tag(nexus, i));
        }
    }
    nexus->events->function_done(nexus->context, request->tag, TMF_COMPLETE);
}

void fake_complete(struct nexus *nexus, size_t index, const struct nexus_completion *completion)
{
    if (nexus && index < nexus->count) {
        nexus->events->completed(nexus->context, take_tag(nexus, index), completion);
    }
}

struct bridge *gateway_find(const struct gateway *gateway, const char *library)
{
    (void)library;
    return (struct bridge *)&gateway->bridge;
}

const struct robot_drives *bridge_drives(const struct bridge *bridge)
{
    return &bridge->drives;
}
