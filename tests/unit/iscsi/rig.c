#include "tests/unit/iscsi/rig.h"

#include "base/address.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct rig rig;

static bool in_event;

/* frontend.h forbids a call into the gateway from inside an event. */
static void enter_gateway(void)
{
    if (in_event) {
        abort();
    }
}

struct nexus *nexus_open(struct gateway *gateway, const struct nexus_origin *origin,
                         const struct nexus_events *events, void *context)
{
    (void)gateway;
    enter_gateway();
    struct nexus *nexus = alloc_zeroed(1, sizeof *nexus);
    nexus->events = events;
    nexus->context = context;
    nexus->local = origin->local;
    text_copy(nexus->initiator, sizeof nexus->initiator, origin->initiator);
    memcpy(nexus->isid, origin->isid, sizeof nexus->isid);
    ((struct wire *)iscsi_connection_owner(context))->nexus = nexus;
    rig.nexus_count++;
    rig.most_nexuses = MAX(rig.most_nexuses, rig.nexus_count);
    return nexus;
}

void nexus_set_context(struct nexus *nexus, void *context)
{
    ((struct wire *)iscsi_connection_owner(nexus->context))->nexus = NULL;
    ((struct wire *)iscsi_connection_owner(context))->nexus = nexus;
    nexus->context = context;
}

void nexus_close(struct nexus *nexus)
{
    enter_gateway();
    ((struct wire *)iscsi_connection_owner(nexus->context))->nexus = NULL;
    rig.nexus_count--;
    buffer_free(&nexus->data_out);
    free(nexus);
}

void nexus_log_out(struct nexus *nexus)
{
    rig.logouts++;
    nexus_close(nexus);
}

static struct nexus_command take_command(struct nexus *nexus, size_t index)
{
    struct nexus_command command = nexus->commands[index];
    nexus->command_count--;
    memmove(&nexus->commands[index], &nexus->commands[index + 1],
            (nexus->command_count - index) * sizeof command);
    return command;
}

static void complete(struct nexus *nexus, size_t index, const struct nexus_completion *completion)
{
    struct nexus_command command = take_command(nexus, index);
    struct nexus_completion cut = *completion;
    cut.data_in_length = MIN(completion->data_in_length, command.data_in_size);
    cut.data_in_overflow = completion->data_in_length - cut.data_in_length;
    in_event = true;
    nexus->events->completed(nexus->context, command.tag, &cut);
    in_event = false;
}

void nexus_submit(struct nexus *nexus, const struct nexus_command *command)
{
    enter_gateway();
    nexus->commands[nexus->command_count++] = *command;
    if (rig.answer) {
        complete(nexus, nexus->command_count - 1, rig.answer);
    }
    /* Read last, to show that the data outlasts a completion that comes inside the call. */
    nexus->data_out.length = 0;
    buffer_append(&nexus->data_out, command->data_out, command->data_out_length);
}

void nexus_manage(struct nexus *nexus, const struct nexus_function *request)
{
    enter_gateway();
    nexus->functions[nexus->function_count++] = *request;
    in_event = true;
    for (size_t i = nexus->command_count; i-- > 0;) {
        if (request->function == TMF_TARGET_RESET ||
            (request->function == TMF_ABORT_TASK && request->subject == nexus->commands[i].tag)) {
            nexus->events->aborted(nexus->context, take_command(nexus, i).tag);
        }
    }
    in_event = false;
}

void rig_complete(struct wire *wire, size_t index, const struct nexus_completion *completion)
{
    complete(wire->nexus, index, completion);
    rig_serve();
}

void rig_finish_function(struct wire *wire, enum scsi_tmf_response response)
{
    struct nexus *nexus = wire->nexus;
    void *tag = nexus->functions[0].tag;
    nexus->function_count--;
    memmove(nexus->functions, nexus->functions + 1,
            nexus->function_count * sizeof *nexus->functions);
    in_event = true;
    nexus->events->function_done(nexus->context, tag, response);
    in_event = false;
    rig_serve();
}

static bool admits(void *context, const struct iscsi_peer *peer,
                   struct iscsi_credentials *credentials)
{
    (void)context;
    (void)peer;
    *credentials = rig.credentials;
    return rig.admits;
}

static void list_targets(void *context, const struct iscsi_peer *peer, iscsi_target_callback *visit,
                         void *list)
{
    (void)context;
    (void)peer;
    /* Twice, as for a target that has two libraries. */
    for (int i = 0; i < 2 && !rig.hides_target; i++) {
        visit(list, RIG_TARGET);
    }
    for (unsigned i = 0; i < rig.extra_targets; i++) {
        char name[64];
        snprintf(name, sizeof name, RIG_TARGET "-%u", i);
        visit(list, name);
    }
}

static uint64_t now(void *context)
{
    (void)context;
    return rig.now;
}

static bool count_up(void *context, void *bytes, size_t length)
{
    (void)context;
    for (size_t i = 0; i < length; i++) {
        ((uint8_t *)bytes)[i] = (uint8_t)(i + 1);
    }
    return true;
}

static void ignore_wake(void *context)
{
    (void)context;
}

static const struct sockaddr_storage *listener(void *context, size_t index)
{
    (void)context;
    static struct sockaddr_storage address;
    const char *text = rig.listeners ? rig.listeners[index] : NULL;
    return text && address_parse(text, 3260, &address) ? &address : NULL;
}

void rig_start(size_t connection_limit)
{
    static const struct iscsi_policy policy = {admits, list_targets};
    static const struct iscsi_driver driver = {now, count_up, ignore_wake, listener};
    log_set_level(LOG_LEVEL_SILENT);
    rig = (struct rig){.now = 1000 * SECOND, .admits = true};
    rig.server = iscsi_server_new(&(struct iscsi_server_setup){
        .policy = &policy, .driver = &driver, .connection_limit = connection_limit});
}

void rig_hang_up(struct wire *wire)
{
    if (wire->connection) {
        iscsi_connection_free(wire->connection);
        wire->connection = NULL;
    }
}

void rig_stop(void)
{
    while (rig.wires) {
        struct wire *wire = rig.wires;
        rig.wires = wire->next;
        rig_hang_up(wire);
        buffer_free(&wire->received);
        free(wire);
    }
    iscsi_server_free(rig.server);
}

static void serve_wire(struct wire *wire)
{
    size_t length = 0;
    const uint8_t *output = iscsi_connection_output(wire->connection, &length);
    length = MIN(length, wire->room);
    wire->room -= length;
    buffer_append(&wire->received, output, length);
    iscsi_connection_sent(wire->connection, length);
    if (iscsi_connection_is_over(wire->connection)) {
        rig_hang_up(wire);
    }
}

void rig_serve(void)
{
    for (struct iscsi_connection *ready; (ready = iscsi_server_next_ready(rig.server));) {
        serve_wire(iscsi_connection_owner(ready));
    }
}

void rig_wait(uint64_t duration)
{
    uint64_t end = rig.now + duration;
    while (iscsi_server_deadline(rig.server) <= end) {
        rig.now = MAX(rig.now, iscsi_server_deadline(rig.server));
        rig.ticks++;
        iscsi_server_tick(rig.server);
        rig_serve();
    }
    rig.now = end;
}

struct wire *rig_connect(const char *peer)
{
    struct sockaddr_storage from;
    struct sockaddr_storage portal;
    address_parse(peer, 50000, &from);
    address_parse(from.ss_family == AF_INET6 ? "2001:db8::1" : "192.0.2.1", 3260, &portal);
    struct wire *wire = alloc_zeroed(1, sizeof *wire);
    wire->room = SIZE_MAX;
    wire->next = rig.wires;
    rig.wires = wire;
    wire->connection = iscsi_connection_new(rig.server, &from, &portal, wire);
    rig_serve();
    return wire;
}

void rig_send(struct wire *wire, const void *bytes, size_t length)
{
    if (wire->connection) {
        iscsi_connection_receive(wire->connection, bytes, length);
        rig_serve();
    }
}

void rig_allow_reading(struct wire *wire, size_t room)
{
    wire->room = room;
    if (wire->connection) {
        serve_wire(wire);
        rig_serve();
    }
}
