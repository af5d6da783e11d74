#include "adt/dialect.h"

static const struct adt_dialect_rules rules[] = {
    [ADT_DIALECT_AUTO] = {.name = "auto"},
    [ADT_DIALECT_2003] = {.name = "2003",
                          .bridging = true,
                          .library_sends_aer = true,
                          .recovery_ack = ADT_ACK,
                          .recovery_nak = ADT_NAK,
                          .no_such_lun = ADT_CODE_INVALID_FIELD},
    [ADT_DIALECT_RATIFIED] = {.name = "ratified",
                              .separate_tmfs = true,
                              .recovery_ack = ADT_RECOVERY_ACK,
                              .recovery_nak = ADT_RECOVERY_NAK,
                              .no_such_lun = ADT_CODE_INVALID_LUN},
};

const struct adt_dialect_rules *adt_dialect_rules(enum adt_dialect dialect)
{
    return &rules[dialect];
}

const char *adt_dialect_name(enum adt_dialect dialect)
{
    return rules[dialect].name;
}

static unsigned bits(bool in_2003, bool in_ratified)
{
    return (in_2003 ? ADT_DIALECT_BIT(ADT_DIALECT_2003) : 0) |
           (in_ratified ? ADT_DIALECT_BIT(ADT_DIALECT_RATIFIED) : 0);
}

unsigned adt_frame_dialects(const struct adt_frame *frame)
{
    size_t length = frame->length;
    switch (frame->kind) {
    case ADT_REQUEST:
        return bits(length == ADT_REQUEST_SIZE, length == ADT_COMMAND_SIZE);
    case ADT_TASK_MANAGEMENT:
        return bits(false, length == ADT_TASK_MANAGEMENT_SIZE);
    case ADT_BRIDGING_LOGIN:
        return bits(length >= ADT_BRIDGING_HEAD_SIZE, length == 0);
    case ADT_BRIDGING_LOGOUT:
        return bits(length >= ADT_BRIDGING_HEAD_SIZE, length < ADT_BRIDGING_HEAD_SIZE);
    case ADT_ACK:
    case ADT_NAK:
    case ADT_PORT_LOGIN:
    case ADT_PORT_LOGOUT:
    case ADT_PAUSE:
    case ADT_NOP:
    case ADT_INITIATE_RECOVERY:
    case ADT_RESPONSE:
    case ADT_TRANSFER_READY:
    case ADT_DATA:
    case ADT_VHF_REQUEST:
    case ADT_VHF_DATA:
    case ADT_AER:
    case ADT_AER_CONTROL:
        return bits(true, true);
    default:
        return 0;
    }
}

enum adt_kind adt_dialect_write_request(struct writer *out, const struct adt_request *request)
{
    const struct adt_command *command = &request->command;
    write_u16(out, command->lun);
    write_u8(out, (uint8_t)request->function); /* for a command, also the attribute "simple" */
    if (request->dialect == ADT_DIALECT_RATIFIED && request->function != ADT_TMF_NONE) {
        write_u8(out, adt_address_byte(request->subject));
        return ADT_TASK_MANAGEMENT;
    }
    write_zeros(out, 1);
    write_bytes(out, command->cdb, SCSI_CDB_SIZE);
    write_u32(out, command->allocation_length);
    if (request->dialect == ADT_DIALECT_2003) {
        write_u8(out, command->nexus_id);
        write_u8(out, command->crn);
    }
    return ADT_REQUEST;
}

bool adt_dialect_read_request(const struct adt_frame *frame, struct adt_request *request)
{
    struct reader in = adt_frame_reader(frame);
    *request = (struct adt_request){.dialect = ADT_DIALECT_RATIFIED, .subject = frame->address};
    if (frame->kind == ADT_TASK_MANAGEMENT) {
        request->command.lun = read_u16(&in);
        request->function = read_u8(&in);
        request->subject = adt_address_of(read_u8(&in));
        return frame->length == ADT_TASK_MANAGEMENT_SIZE && request->function != ADT_TMF_NONE;
    }
    /* A Command IU is a Request IU without its last two fields, which then read as 0. */
    bool whole = adt_read_request(in, request);
    if (frame->length == ADT_COMMAND_SIZE) {
        request->function = ADT_TMF_NONE; /* that byte is the task attribute */
    } else {
        request->dialect = ADT_DIALECT_2003;
    }
    return frame->kind == ADT_REQUEST && (whole || frame->length == ADT_COMMAND_SIZE);
}
