/* The records of a back end that is traced by its commands, in words. */
#include "gateway/trace/describe.h"

#include "base/text.h"
#include "scsi/cdb.h"

static const char *const outcome_names[UINT8_MAX + 1] = {
    [BACKEND_ABORTED] = "aborted",
    [BACKEND_FAILED] = "failed in the transport",
    [BACKEND_LOST] = "lost with the library",
};

static const char *const response_names[UINT8_MAX + 1] = {
    [TMF_COMPLETE] = "function complete",
    [TMF_SUCCEEDED] = "function succeeded",
    [TMF_NOT_SUPPORTED] = "function not supported",
    [TMF_REJECTED] = "function rejected",
    [TMF_NO_SUCH_LUN] = "no such LUN",
};

static void describe_sender(struct buffer *out, uint8_t nexus, struct reader *in)
{
    struct reader host = read_part(in, read_u8(in));
    char name[ESCAPED_NAME_SIZE];
    text_escape(name, sizeof name, host.data, host.left);
    buffer_format(out, ", nexus %u", nexus);
    if (*name) {
        buffer_format(out, " [%s]", name);
    }
}

static const char *describe_command(struct buffer *out, struct reader *in)
{
    uint8_t nexus = read_u8(in);
    uint8_t cdb[SCSI_CDB_SIZE];
    for (size_t i = 0; i < sizeof cdb; i++) {
        cdb[i] = read_u8(in);
    }
    buffer_format(out, "%s", cdb_name(cdb));
    describe_cdb(out, cdb, read_u32(in));
    uint32_t data_out = read_u32(in);
    if (data_out > 0) {
        buffer_format(out, ", with %u bytes", data_out);
    }
    describe_sender(out, nexus, in);
    return cdb_name(cdb);
}

static const char *describe_tmf(struct buffer *out, struct reader *in)
{
    uint8_t nexus = read_u8(in);
    uint8_t function = read_u8(in);
    uint8_t subject = read_u8(in);
    const char *name = function <= TMF_TARGET_RESET ? scsi_tmf_name(function) : "unknown function";
    buffer_format(out, "%s", name);
    if (subject != 0) {
        buffer_format(out, " of R%u", subject);
    }
    describe_sender(out, nexus, in);
    return name;
}

static void describe_answer(struct buffer *out, struct reader *in, const struct open_request *open)
{
    const char *outcome = outcome_names[read_u8(in)];
    uint8_t status = read_u8(in);
    const char *response = response_names[read_u8(in)];
    uint32_t length = read_u32(in);
    uint32_t overflow = read_u32(in);
    struct reader sense = read_part(in, read_u8(in));
    if (!outcome) {
        outcome = open->is_tmf ? response : scsi_status_name(status);
    }
    buffer_format(out, "Answer to %s: %s", open->name ? open->name : "an earlier request",
                  outcome ? outcome : "unknown");
    describe_sense(out, sense.data, sense.left);
    if (length > 0) {
        buffer_format(out, ", %u bytes", length);
    }
    if (overflow > 0) {
        buffer_format(out, ", %u bytes dropped", overflow);
    }
}

struct reader requests_describe(struct requests *requests, const struct capture_record *record,
                                struct buffer *out)
{
    struct reader in = reader_of(record->content, record->length);
    uint8_t number = read_u8(&in);
    struct open_request *open = &requests->open[number];
    buffer_format(out, "%s R%u ", record->type == CAPTURE_ANSWER ? "<-" : "->", number);
    if (record->type == CAPTURE_ANSWER) {
        describe_answer(out, &in, open);
        if (open->name) {
            describe_delay(out, open->since, record->wall);
        }
        *open = (struct open_request){0};
    } else {
        bool is_tmf = record->type == CAPTURE_TMF;
        const char *name = is_tmf ? describe_tmf(out, &in) : describe_command(out, &in);
        if (number != 0) {
            *open = (struct open_request){name, is_tmf, record->wall};
        }
    }
    return in;
}
