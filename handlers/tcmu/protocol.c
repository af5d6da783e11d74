#include "handlers/tcmu/protocol.h"

#include "base/wire.h"

#include <string.h>

enum {
    LENGTH_SIZE = 4,
    IDLE_CAPACITY = 64 * 1024, /* an empty input buffer larger than this is given back */
};

/* The TMFs that travel as HANDLER_TMF; the others have no code. */
static const uint8_t tmf_codes[] = {
    [TMF_ABORT_TASK_SET] = 2,     [TMF_CLEAR_ACA] = 3,    [TMF_CLEAR_TASK_SET] = 4,
    [TMF_LOGICAL_UNIT_RESET] = 5, [TMF_TARGET_RESET] = 6,
};

static void write_message(struct writer *out, const struct handler_message *message)
{
    write_u32(out, 0);
    write_u8(out, (uint8_t)message->type);
    switch (message->type) {
    case HANDLER_ATTACH:
    case HANDLER_FOLLOW:
        write_u16(out, message->version);
        break;
    case HANDLER_REFUSAL:
    case HANDLER_DRIVES:
        break;
    case HANDLER_SESSION:
        write_u32(out, message->session.number);
        write_bytes(out, message->session.isid, HANDLER_ISID_SIZE);
        write_u8(out, message->session.crowded);
        break;
    case HANDLER_REPORT:
        write_u8(out, message->library);
        write_u8(out, (uint8_t)message->answer);
        write_u32(out, message->bay);
        break;
    case HANDLER_COMMAND:
        write_u64(out, message->tag);
        write_bytes(out, message->cdb, SCSI_CDB_SIZE);
        write_u32(out, message->data_in_size);
        break;
    case HANDLER_COMPLETION:
        write_u64(out, message->tag);
        write_u8(out, message->status);
        write_u8(out, message->sense_length);
        write_bytes(out, message->sense, message->sense_length);
        break;
    case HANDLER_TMF:
        write_u8(out, tmf_codes[message->function]);
        break;
    case HANDLER_CONFIG:
        write_u64(out, message->tag);
        write_u64(out, message->enabled);
        break;
    case HANDLER_ABORT:
    case HANDLER_APPLIED:
    case HANDLER_PROBE:
    case HANDLER_ABSENT:
        write_u64(out, message->tag);
        break;
    }
    write_bytes(out, message->data, message->length);
    write_uint_at(out, 0, out->length - LENGTH_SIZE, LENGTH_SIZE);
}

void handler_encode(struct buffer *out, const struct handler_message *message)
{
    struct writer measure = writer_of(NULL, 0);
    write_message(&measure, message);
    struct writer writer = writer_of(buffer_extend(out, measure.length), measure.length);
    write_message(&writer, message);
}

static bool read_tmf(struct reader *in, enum scsi_tmf *function)
{
    uint8_t code = read_u8(in);
    for (size_t i = 0; code != 0 && i < ARRAY_LENGTH(tmf_codes); i++) {
        if (tmf_codes[i] == code) {
            *function = (enum scsi_tmf)i;
            return true;
        }
    }
    return false;
}

static bool read_fields(struct reader *in, struct handler_message *message)
{
    switch (message->type) {
    case HANDLER_ATTACH:
    case HANDLER_FOLLOW:
        message->version = read_u16(in);
        return true;
    case HANDLER_REFUSAL:
    case HANDLER_DRIVES:
        return true;
    case HANDLER_SESSION:
        message->session.number = read_u32(in);
        for (size_t i = 0; i < HANDLER_ISID_SIZE; i++) {
            message->session.isid[i] = read_u8(in);
        }
        message->session.crowded = read_u8(in);
        return in->left == 0;
    case HANDLER_REPORT:
        message->library = read_u8(in);
        message->answer = read_u8(in);
        message->bay = read_u32(in);
        return message->answer <= ROBOT_REPORTED;
    case HANDLER_COMMAND:
        message->tag = read_u64(in);
        message->cdb = read_bytes(in, SCSI_CDB_SIZE);
        message->data_in_size = read_u32(in);
        return message->data_in_size <= SCSI_DATA_IN_LIMIT && in->left <= SCSI_DATA_OUT_LIMIT;
    case HANDLER_COMPLETION:
        message->tag = read_u64(in);
        message->status = read_u8(in);
        message->sense_length = read_u8(in);
        message->sense = read_bytes(in, message->sense_length);
        return true;
    case HANDLER_ABORT:
        message->tag = read_u64(in);
        return in->left == 0;
    case HANDLER_TMF:
        return read_tmf(in, &message->function) && in->left == 0;
    case HANDLER_CONFIG:
        message->tag = read_u64(in);
        message->enabled = read_u64(in);
        return true;
    case HANDLER_APPLIED:
    case HANDLER_PROBE:
    case HANDLER_ABSENT:
        message->tag = read_u64(in);
        return true;
    }
    return false;
}

static bool read_message(struct reader in, struct handler_message *message)
{
    *message = (struct handler_message){.type = (enum handler_message_type)read_u8(&in)};
    if (!read_fields(&in, message) || in.overrun) {
        return false;
    }
    message->length = in.left;
    message->data = read_bytes(&in, in.left);
    return true;
}

bool handler_decode(struct buffer *input, size_t limit,
                    bool (*receive)(void *context, const struct handler_message *message),
                    void *context)
{
    struct reader stream = reader_of(input->data, input->length);
    size_t undecoded = stream.left;
    while (stream.left >= LENGTH_SIZE) {
        uint32_t length = read_u32(&stream);
        if (length > limit) {
            return false;
        }
        if (length > stream.left) {
            break;
        }
        struct handler_message message;
        if (!read_message(read_part(&stream, length), &message) || !receive(context, &message)) {
            return false;
        }
        undecoded = stream.left;
    }
    if (undecoded == 0 && input->capacity > IDLE_CAPACITY) {
        buffer_free(input);
    } else if (undecoded < input->length) {
        buffer_consume(input, input->length - undecoded);
    }
    return true;
}

bool handler_data_equals(const struct handler_message *message, const char *text)
{
    return message->length == strlen(text) && memcmp(message->data, text, message->length) == 0;
}

bool session_is_same(const struct handler_session *a, const struct handler_session *b)
{
    return a->number == b->number && memcmp(a->isid, b->isid, HANDLER_ISID_SIZE) == 0;
}
