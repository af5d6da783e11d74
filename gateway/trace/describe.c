#include "gateway/trace/describe.h"

#include "adt/dialect.h"
#include "base/text.h"
#include "scsi/cdb.h"

#include <ctype.h>

enum {
    FOREIGN_SHOWN = 32, /* bytes of a frame of neither dialect */
    ANY_ACTION = -1,
};

static const char *const kind_names[UINT8_MAX + 1] = {
    [ADT_ACK] = "ACK",
    [ADT_NAK] = "NAK",
    [ADT_PORT_LOGIN] = "Port Login",
    [ADT_PORT_LOGOUT] = "Port Logout",
    [ADT_PAUSE] = "Pause",
    [ADT_NOP] = "NOP",
    [ADT_INITIATE_RECOVERY] = "Initiate Recovery",
    [ADT_BRIDGING_LOGIN] = "Bridging Login",
    [ADT_BRIDGING_LOGOUT] = "Bridging Logout",
    [ADT_REQUEST] = "Request",
    [ADT_RESPONSE] = "Response",
    [ADT_TRANSFER_READY] = "Transfer Ready",
    [ADT_DATA] = "Data",
    [ADT_TASK_MANAGEMENT] = "Task Management",
    [ADT_VHF_REQUEST] = "VHF request",
    [ADT_VHF_DATA] = "VHF data",
    [ADT_AER] = "AER",
    [ADT_AER_CONTROL] = "AER control",
};

static const char *const ratified_kind_names[UINT8_MAX + 1] = {
    [ADT_RECOVERY_ACK] = "Initiate Recovery ACK",
    [ADT_RECOVERY_NAK] = "Initiate Recovery NAK",
    [ADT_REQUEST] = "Command",
};

/* What a library asks of a drive, where a changer has another name for it, or none. */
static const struct {
    uint8_t opcode;
    int action;
    const char *name;
} drive_commands[] = {
    {0x1B, ANY_ACTION, "LOAD UNLOAD"},
    {0x44, ANY_ACTION, "REPORT DENSITY SUPPORT"},
    {0x9F, 0x1F, "NOTIFY DATA TRANSFER DEVICE"},
    {0xA3, 0x1E, "REPORT AUTOMATION DEVICE ATTRIBUTES"},
    {0xA4, 0x0F, "SET TIMESTAMP"},
    {0xA4, 0x1E, "SET AUTOMATION DEVICE ATTRIBUTES"},
    {0xA9, 0x1F, "SET MEDIUM ATTRIBUTE"},
    {0xB5, ANY_ACTION, "SECURITY PROTOCOL OUT"},
};

static const char *const nak_names[UINT8_MAX + 1] = {
    [ADT_NAK_OVER_LENGTH] = "over-length",
    [ADT_NAK_UNDER_LENGTH] = "under-length",
    [ADT_NAK_UNEXPECTED_NUMBER] = "unexpected frame number",
    [ADT_NAK_AWAITING_RECOVERY] = "awaiting Initiate Recovery",
    [ADT_NAK_RESERVED_BIT] = "reserved bit set",
    [ADT_NAK_INVALID_EXCHANGE] = "invalid exchange id",
    [ADT_NAK_UNSUPPORTED_PROTOCOL] = "unsupported protocol",
    [ADT_NAK_OUT_OF_RESOURCES] = "out of resources",
    [ADT_NAK_LOGIN_IN_PROGRESS] = "login in progress",
    [ADT_NAK_INVALID_PAUSE] = "invalid Pause",
    [ADT_NAK_ILLEGAL_IN_STATE] = "illegal in this state",
    [ADT_NAK_LOGGED_OUT] = "logged out",
    [ADT_NAK_ACK_OFFSET_EXCEEDED] = "ack offset exceeded",
    [ADT_NAK_PAYLOAD_EXCEEDED] = "payload limit exceeded",
    [ADT_NAK_UNSUPPORTED_TYPE] = "unsupported frame type",
    [ADT_NAK_NEGOTIATION_ERROR] = "negotiation error",
};

static const char *const code_names[UINT8_MAX + 1] = {
    [ADT_CODE_COMPLETE] = "function complete",
    [ADT_CODE_MORE_DATA] = "more data than requested",
    [ADT_CODE_INVALID_FIELD] = "invalid field in the IU",
    [ADT_CODE_NOT_SUPPORTED] = "function not supported",
    [ADT_CODE_FUNCTION_FAILED] = "function failed",
    [ADT_CODE_DELIVERY_FAILURE] = "service delivery failure",
    [ADT_CODE_FUNCTION_SUCCEEDED] = "function succeeded",
    [ADT_CODE_INVALID_LUN] = "invalid LUN",
};

static bool is_only_in(const struct adt_frame *frame, enum adt_dialect dialect)
{
    return adt_frame_dialects(frame) == ADT_DIALECT_BIT(dialect);
}

const char *describe_dialect(const struct adt_frame *frame)
{
    if (is_only_in(frame, ADT_DIALECT_2003)) {
        return adt_dialect_name(ADT_DIALECT_2003);
    }
    return is_only_in(frame, ADT_DIALECT_RATIFIED) ? adt_dialect_name(ADT_DIALECT_RATIFIED) : NULL;
}

bool describe_knows_kind(enum adt_kind kind)
{
    return kind_names[kind];
}

bool describe_knows_nak(uint8_t status)
{
    return nak_names[status];
}

static bool describe_nak(struct buffer *out, struct reader in)
{
    uint8_t status = read_u8(&in);
    if (!in.overrun) {
        buffer_format(out, " %02Xh %s", status, nak_names[status] ? nak_names[status] : "unknown");
    }
    return !in.overrun;
}

static bool describe_login(struct buffer *out, struct reader in)
{
    struct adt_login login;
    if (!adt_read_login(in, &login)) {
        return false;
    }
    buffer_format(out, " %s: %u baud, payload limit %u, ack offset %u%s",
                  login.accept ? "accept" : "offer", login.values.baud, login.values.payload_limit,
                  login.values.ack_offset, login.abort_others ? ", AOE" : "");
    return true;
}

/* An iSCSI name is text, and a Fibre Channel name is eight bytes. */
static void describe_port_name(struct buffer *out, const uint8_t *name, size_t length)
{
    bool printable = true;
    for (size_t i = 0; i < length; i++) {
        printable &= isprint(name[i]) != 0;
    }
    char text[ESCAPED_NAME_SIZE];
    (printable ? text_escape : text_to_hex)(text, sizeof text, name, length);
    buffer_format(out, ", %s", text);
}

static bool describe_bridging(struct buffer *out, const struct adt_frame *frame)
{
    struct reader in = adt_frame_reader(frame);
    struct adt_bridging_head head;
    if (!adt_read_bridging_head(&in, &head)) {
        return false;
    }
    buffer_format(out, " nexus %u, ACCEPT %d", head.nexus_id, head.accept);
    struct adt_bridging_login login;
    if (frame->kind == ADT_BRIDGING_LOGIN &&
        adt_read_bridging_login(adt_frame_reader(frame), &login) && login.name_length > 0) {
        describe_port_name(out, login.name, login.name_length);
    }
    return true;
}

static const char *command_name(const uint8_t *cdb, enum adt_role sender)
{
    for (size_t i = 0; sender == ADT_ROLE_LIBRARY && i < ARRAY_LENGTH(drive_commands); i++) {
        int action = drive_commands[i].action;
        if (drive_commands[i].opcode == cdb[0] &&
            (action == ANY_ACTION || action == cdb_service_action(cdb))) {
            return drive_commands[i].name;
        }
    }
    return cdb_name(cdb);
}

const char *describe_request_name(const struct adt_frame *frame, bool *is_tmf)
{
    struct adt_request request;
    if (!adt_dialect_read_request(frame, &request)) {
        return NULL;
    }
    *is_tmf = request.function != ADT_TMF_NONE;
    enum scsi_tmf function;
    if (adt_tmf_of(request.function, &function)) {
        return scsi_tmf_name(function);
    }
    return *is_tmf ? "unknown function" : command_name(request.command.cdb, frame->address.origin);
}

static bool describe_request(struct buffer *out, const struct adt_frame *frame)
{
    struct adt_request request;
    bool is_tmf = false;
    if (!adt_dialect_read_request(frame, &request)) {
        return false;
    }
    buffer_format(out, " %s", describe_request_name(frame, &is_tmf));
    if (!is_tmf) {
        describe_cdb(out, request.command.cdb, request.command.allocation_length);
    } else if (frame->kind == ADT_TASK_MANAGEMENT &&
               (request.function == ADT_TMF_ABORT_TASK || request.function == ADT_TMF_QUERY_TASK)) {
        buffer_format(out, " of exchange %u", request.subject.exchange);
    }
    buffer_format(out, ", LUN %u", request.command.lun);
    if (request.dialect == ADT_DIALECT_2003) {
        buffer_format(out, ", nexus %u", request.command.nexus_id);
    }
    return true;
}

static void describe_malformed(struct buffer *out, const struct adt_frame *frame)
{
    buffer_format(out, " (malformed, %zu bytes)", frame->length);
}

void describe_response(struct buffer *out, const struct adt_frame *frame, const char *command,
                       const char *tmf)
{
    struct adt_response response;
    buffer_format(out, "%s", kind_names[ADT_RESPONSE]);
    if (!adt_read_response(adt_frame_reader(frame), &response)) {
        describe_malformed(out, frame);
        return;
    }
    if (command || tmf) {
        buffer_format(out, " to %s%s%s:", command ? command : "", command && tmf ? " or " : "",
                      tmf ? tmf : "");
    }
    const char *code_name = code_names[response.code];
    if (response.code == ADT_CODE_COMPLETE && (command || !tmf || response.status != STATUS_GOOD)) {
        buffer_format(out, " %s", scsi_status_name(response.status));
    } else if (code_name) {
        buffer_format(out, " %s", code_name);
    } else {
        buffer_format(out, " unknown code %02Xh", response.code);
    }
    describe_sense(out, response.sense, response.sense_length);
}

static bool describe_burst(struct buffer *out, const struct adt_frame *frame)
{
    struct adt_burst burst;
    bool sound = frame->kind == ADT_DATA ? adt_read_data(adt_frame_reader(frame), &burst)
                                         : adt_read_transfer_ready(adt_frame_reader(frame), &burst);
    if (sound) {
        buffer_format(out, " %u bytes at offset %u", burst.length, burst.offset);
    }
    return sound;
}

static void describe_pages(struct buffer *out, const char *name, struct adt_page_list list)
{
    if (list.count > 0) {
        buffer_format(out, ", %s pages", name);
        describe_bytes(out, list.pages, list.count);
    }
}

static bool describe_aer(struct buffer *out, struct reader in)
{
    struct adt_aer aer;
    if (!adt_read_aer(in, &aer)) {
        return false;
    }
    describe_pages(out, "mode", aer.mode);
    describe_pages(out, "log", aer.log);
    describe_pages(out, "VPD", aer.vpd);
    return true;
}

static bool describe_payload(struct buffer *out, const struct adt_frame *frame)
{
    switch (frame->kind) {
    case ADT_NAK:
        return describe_nak(out, adt_frame_reader(frame));
    case ADT_PORT_LOGIN:
        return describe_login(out, adt_frame_reader(frame));
    case ADT_BRIDGING_LOGIN:
    case ADT_BRIDGING_LOGOUT:
        if (is_only_in(frame, ADT_DIALECT_2003)) {
            return describe_bridging(out, frame);
        }
        break;
    case ADT_REQUEST:
    case ADT_TASK_MANAGEMENT:
        return describe_request(out, frame);
    case ADT_TRANSFER_READY:
    case ADT_DATA:
        return describe_burst(out, frame);
    case ADT_AER:
        /* A drive's holds VHF data. */
        if (frame->address.origin == ADT_ROLE_LIBRARY) {
            return describe_aer(out, adt_frame_reader(frame));
        }
        break;
    default:
        break;
    }
    describe_bytes(out, frame->payload, frame->length);
    return true;
}

static void describe_foreign(struct buffer *out, const struct adt_frame *frame)
{
    if (kind_names[frame->kind]) {
        buffer_format(out, "%s, %zu bytes", kind_names[frame->kind], frame->length);
    } else {
        buffer_format(out, "unknown frame type %02Xh, %zu bytes", frame->kind, frame->length);
    }
    buffer_format(out, ", of neither dialect%s", frame->length > 0 ? ":" : "");
    describe_bytes(out, frame->payload, MIN(frame->length, FOREIGN_SHOWN));
    buffer_format(out, "%s", frame->length > FOREIGN_SHOWN ? " ..." : "");
}

void describe_frame(struct buffer *out, const struct adt_frame *frame)
{
    if (adt_frame_dialects(frame) == 0) {
        describe_foreign(out, frame);
        return;
    }
    bool renamed = is_only_in(frame, ADT_DIALECT_RATIFIED) && ratified_kind_names[frame->kind];
    buffer_format(out, "%s", (renamed ? ratified_kind_names : kind_names)[frame->kind]);
    if (!describe_payload(out, frame)) {
        describe_malformed(out, frame);
    }
}
