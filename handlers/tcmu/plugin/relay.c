#include "handlers/tcmu/plugin/relay.h"

#include "base/alloc.h"
#include "base/list.h"
#include "base/log.h"
#include "base/text.h"
#include "handlers/tcmu/channel.h"
#include "handlers/tcmu/plugin/session.h"
#include "scsi/cdb.h"
#include "scsi/sense.h"

#include <stdlib.h>
#include <string.h>

struct open_command {
    struct list node;
    uint64_t tag; /* never reused, unlike the ring's ids, so a late completion finds nothing */
    struct ring_command command;
};

struct relay {
    struct ring ring;
    struct session_watch watch;
    char *socket_path;
    struct channel channel;
    bool refused;
    struct handler_session told; /* on this connection */
    struct list commands;
    size_t command_count;
    uint64_t last_tag;
    struct error trouble; /* the last that was logged, so that a polling host fills no log */
};

static void report(struct relay *relay, const char *trouble)
{
    if (strcmp(relay->trouble.text, trouble) != 0) {
        error_set(&relay->trouble, "%s", trouble);
        log_warning("%s: %s", relay->watch.device, trouble);
    }
}

static void answer_with_sense(struct relay *relay, const struct ring_command *command,
                              enum scsi_sense code)
{
    uint8_t sense[SENSE_FIXED_SIZE];
    struct writer out = writer_of(sense, sizeof sense);
    sense_write_fixed(&out, code);
    struct ring_response response = {
        .status = STATUS_CHECK_CONDITION, .sense = sense, .sense_length = sizeof sense};
    ring_complete(&relay->ring, command, &response);
}

static void forget(struct relay *relay, struct open_command *open)
{
    list_remove(&open->node);
    relay->command_count--;
    free(open);
}

static void disconnect(struct relay *relay)
{
    channel_close(&relay->channel);
    LIST_EACH (open, &relay->commands, struct open_command, node) {
        answer_with_sense(relay, &open->command,
                          relay->refused ? SENSE_OFFLINE : SENSE_LINK_FAILURE);
        forget(relay, open);
    }
    relay->refused = false;
    relay->told = (struct handler_session){0};
}

static bool connect_if_needed(struct relay *relay)
{
    if (channel_is_open(&relay->channel)) {
        return true;
    }
    struct error error;
    if (!channel_open(&relay->channel, relay->socket_path, &error)) {
        report(relay, error.text);
        return false;
    }
    channel_send(&relay->channel, &(struct handler_message){.type = HANDLER_ATTACH,
                                                            .version = HANDLER_VERSION,
                                                            .data = relay->watch.device,
                                                            .length = strlen(relay->watch.device)});
    return true;
}

/* The daemon must hear of a new session before it hears that session's first request. */
static bool prepare_request(struct relay *relay)
{
    if (!connect_if_needed(relay)) {
        return false;
    }
    if (!session_look(&relay->watch)) {
        report(relay, "configfs does not say which session a command is from, so it is not run");
        return false;
    }
    const struct handler_session *session = &relay->watch.session;
    if (session->number != 0 && !session_is_same(session, &relay->told)) {
        relay->told = *session;
        channel_send(&relay->channel,
                     &(struct handler_message){.type = HANDLER_SESSION, .session = *session});
    }
    return true;
}

/* The ring does not say which way a command's data goes, so the opcode must. These standard ones
 * have a fixed direction, though the gateway knows nothing else about them. */
static enum cdb_direction direction_of(uint8_t opcode)
{
    switch (opcode) {
    case OP_SERVICE_ACTION_IN_12:
    case OP_SERVICE_ACTION_IN_16:
    case OP_READ_BUFFER_16:
        return DIRECTION_IN;
    case OP_SERVICE_ACTION_OUT_12:
    case OP_SERVICE_ACTION_OUT_16:
        return DIRECTION_OUT;
    default:
        return cdb_info(opcode)->direction;
    }
}

static bool may_have_data_out(const struct ring_command *command)
{
    enum cdb_direction direction = direction_of(command->cdb[0]);
    return direction == DIRECTION_OUT || direction == DIRECTION_UNKNOWN;
}

/* An opcode of unknown direction offers its buffer both ways. A library on an ADT link then picks,
 * and for any other the daemon refuses the command. */
static void forward(struct relay *relay, const struct ring_command *command)
{
    struct buffer data_out = {0};
    if (may_have_data_out(command)) {
        ring_read_buffer(command, &data_out);
    }
    size_t data_in_size = direction_of(command->cdb[0]) == DIRECTION_OUT ? 0 : command->buffer_size;

    struct open_command *open = alloc_zeroed(1, sizeof *open);
    open->tag = ++relay->last_tag;
    open->command = *command;
    list_append(&relay->commands, &open->node);
    relay->command_count++;
    channel_send(&relay->channel,
                 &(struct handler_message){
                     .type = HANDLER_COMMAND,
                     .tag = open->tag,
                     .cdb = command->cdb,
                     .data_in_size = (uint32_t)MIN(data_in_size, SCSI_DATA_IN_LIMIT),
                     .data = data_out.data,
                     .length = data_out.length,
                 });
    buffer_free(&data_out);
}

static void on_command(void *context, const struct ring_command *command)
{
    struct relay *relay = context;
    if (command->cdb_was_cut) {
        answer_with_sense(relay, command, SENSE_INVALID_OPCODE);
    } else if (may_have_data_out(command) && command->buffer_size > SCSI_DATA_OUT_LIMIT) {
        answer_with_sense(relay, command, SENSE_INVALID_FIELD_IN_CDB);
    } else if (relay->command_count == RELAY_COMMAND_LIMIT) {
        ring_complete(&relay->ring, command,
                      &(struct ring_response){.status = STATUS_TASK_SET_FULL});
    } else if (!prepare_request(relay)) {
        answer_with_sense(relay, command, SENSE_OFFLINE);
    } else {
        forward(relay, command);
    }
}

/* LIO answers an abort only once the command is completed, so the completion cannot wait for the
 * library. LIO drops its status. In case it ever does not, the status is one that no host
 * retries. */
static void abort_command(struct relay *relay, uint16_t id)
{
    LIST_EACH (open, &relay->commands, struct open_command, node) {
        if (open->command.id == id) {
            channel_send(&relay->channel,
                         &(struct handler_message){.type = HANDLER_ABORT, .tag = open->tag});
            answer_with_sense(relay, &open->command, SENSE_LINK_FAILURE);
            forget(relay, open);
        }
    }
}

/* The aborts follow even a reset, because the gateway may refuse one that LIO has accepted. */
static void on_tmf(void *context, const struct ring_tmf *tmf)
{
    struct relay *relay = context;
    if (tmf->known && prepare_request(relay)) {
        channel_send(&relay->channel,
                     &(struct handler_message){.type = HANDLER_TMF, .function = tmf->function});
    }
    for (size_t i = 0; i < tmf->aborted_count; i++) {
        abort_command(relay, tmf->aborted_ids[i]);
    }
}

static void on_completion(struct relay *relay, const struct handler_message *message)
{
    if (relay->trouble.text[0]) {
        relay->trouble.text[0] = '\0';
        log_info("%s: the daemon answers again", relay->watch.device);
    }
    struct ring_response response = {
        .status = message->status,
        .sense = message->sense,
        .sense_length = message->sense_length,
        .data = message->data,
        .length = message->length,
    };
    LIST_EACH (open, &relay->commands, struct open_command, node) {
        if (open->tag == message->tag) {
            ring_complete(&relay->ring, &open->command, &response);
            forget(relay, open);
        }
    }
}

static bool on_message(void *context, const struct handler_message *message)
{
    struct relay *relay = context;
    if (message->type == HANDLER_REFUSAL) {
        struct error reason;
        text_escape(reason.text, sizeof reason.text, message->data, message->length);
        report(relay, reason.text);
        relay->refused = true;
    } else if (message->type == HANDLER_COMPLETION) {
        on_completion(relay, message);
    }
    return message->type == HANDLER_COMPLETION;
}

static void exchange(struct relay *relay)
{
    if (!channel_is_open(&relay->channel) || channel_exchange(&relay->channel, on_message, relay)) {
        return;
    }
    if (!relay->refused && relay->command_count > 0) {
        report(relay, "lost the daemon with commands open; they fail, and are not sent again");
    }
    disconnect(relay);
}

bool relay_step(struct relay *relay)
{
    static const struct ring_handlers handlers = {.command = on_command, .tmf = on_tmf};
    /* First notice a daemon that has gone, so that new commands are not failed along with those
     * that it had open. */
    exchange(relay);
    bool usable = ring_take(&relay->ring, &handlers, relay);
    exchange(relay);
    return usable;
}

struct pollfd relay_poll_request(const struct relay *relay)
{
    return channel_poll_request(&relay->channel);
}

struct relay *relay_new(const struct ring *ring, const char *device, const char *socket_path,
                        const char *configfs)
{
    struct relay *relay = alloc_zeroed(1, sizeof *relay);
    relay->ring = *ring;
    relay->watch.configfs = configfs;
    text_copy(relay->watch.device, sizeof relay->watch.device, device);
    relay->socket_path = alloc_string(socket_path);
    relay->channel = CHANNEL_CLOSED;
    list_init(&relay->commands);
    return relay;
}

void relay_free(struct relay *relay)
{
    disconnect(relay);
    free(relay->socket_path);
    free(relay);
}
