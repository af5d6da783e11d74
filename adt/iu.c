#include "adt/iu.h"

#include "base/macros.h"

static const enum adt_tmf_code tmf_codes[] = {
    [TMF_ABORT_TASK] = ADT_TMF_ABORT_TASK,
    [TMF_ABORT_TASK_SET] = ADT_TMF_ABORT_TASK_SET,
    [TMF_CLEAR_ACA] = ADT_TMF_CLEAR_ACA,
    [TMF_CLEAR_TASK_SET] = ADT_TMF_CLEAR_TASK_SET,
    [TMF_LOGICAL_UNIT_RESET] = ADT_TMF_LOGICAL_UNIT_RESET,
    [TMF_QUERY_TASK] = ADT_TMF_QUERY_TASK,
    [TMF_TARGET_RESET] = ADT_TMF_TARGET_RESET,
};

void adt_write_login(struct writer *out, const struct adt_login *login)
{
    write_u8(out, login->accept ? ADT_ACCEPT : 0);
    write_u8(out, ADT_LOGIN_REVISION);
    write_zeros(out, 1);
    write_u8(out, (uint8_t)((login->abort_others ? ADT_LOGIN_AOE : 0) | login->values.ack_offset));
    write_u16(out, login->values.payload_limit);
    write_u16(out, (uint16_t)(login->values.baud / ADT_LOGIN_BAUD_UNIT));
}

bool adt_read_login(struct reader in, struct adt_login *login)
{
    login->accept = read_u8(&in) & ADT_ACCEPT;
    read_skip(&in, 2); /* the revision, which changes nothing here, and a reserved byte */
    uint8_t flags = read_u8(&in);
    login->abort_others = flags & ADT_LOGIN_AOE;
    login->values.ack_offset = flags & ADT_LOGIN_ACK_OFFSET_MASK;
    login->values.payload_limit = read_u16(&in);
    login->values.baud = (uint32_t)read_u16(&in) * ADT_LOGIN_BAUD_UNIT;
    return !in.overrun;
}

void adt_write_bridging_head(struct writer *out, struct adt_bridging_head head)
{
    write_u8(out, head.accept ? ADT_ACCEPT : 0);
    write_u8(out, head.nexus_id);
}

bool adt_read_bridging_head(struct reader *in, struct adt_bridging_head *head)
{
    head->accept = read_u8(in) & ADT_ACCEPT;
    head->nexus_id = read_u8(in);
    return !in->overrun;
}

void adt_write_bridging_login(struct writer *out, const struct adt_bridging_login *login)
{
    adt_write_bridging_head(out, (struct adt_bridging_head){.nexus_id = login->nexus_id});
    write_u8(out, login->relative_port);
    write_u8(out, login->identifier_length);
    write_u8(out, login->name_length);
    write_bytes(out, login->identifier, login->identifier_length);
    write_bytes(out, login->name, login->name_length);
}

bool adt_read_bridging_login(struct reader in, struct adt_bridging_login *login)
{
    struct adt_bridging_head head;
    adt_read_bridging_head(&in, &head);
    login->nexus_id = head.nexus_id;
    login->relative_port = read_u8(&in);
    login->identifier_length = read_u8(&in);
    login->name_length = read_u8(&in);
    login->identifier = read_bytes(&in, login->identifier_length);
    login->name = read_bytes(&in, login->name_length);
    return !in.overrun;
}

bool adt_read_request(struct reader in, struct adt_request *request)
{
    request->command.lun = read_u16(&in);
    request->function = read_u8(&in);
    read_skip(&in, 1);
    for (size_t i = 0; i < SCSI_CDB_SIZE; i++) {
        request->command.cdb[i] = read_u8(&in);
    }
    request->command.allocation_length = read_u32(&in);
    request->command.nexus_id = read_u8(&in);
    request->command.crn = read_u8(&in);
    return !in.overrun;
}

enum adt_tmf_code adt_tmf_code(enum scsi_tmf function)
{
    return tmf_codes[function];
}

bool adt_tmf_of(enum adt_tmf_code code, enum scsi_tmf *function)
{
    for (size_t i = 0; i < ARRAY_LENGTH(tmf_codes); i++) {
        if (tmf_codes[i] == code) {
            *function = (enum scsi_tmf)i;
            return true;
        }
    }
    return false;
}

bool adt_tmf_names_task(enum scsi_tmf function)
{
    return function == TMF_ABORT_TASK || function == TMF_QUERY_TASK;
}

bool adt_tmf_covers(enum scsi_tmf function, const struct adt_command *request,
                    const struct adt_command *command)
{
    switch (function) {
    case TMF_ABORT_TASK_SET:
        return command->lun == request->lun && command->nexus_id == request->nexus_id;
    case TMF_CLEAR_TASK_SET:
    case TMF_LOGICAL_UNIT_RESET:
        return command->lun == request->lun;
    case TMF_TARGET_RESET:
        return true;
    default:
        return false;
    }
}

void adt_response_set_sense(struct adt_response *response, const uint8_t *sense, size_t length)
{
    struct writer out = writer_of(response->sense, sizeof response->sense);
    write_bytes(&out, sense, length);
    response->sense_length = (uint8_t)writer_stored(&out);
}

void adt_write_response(struct writer *out, const struct adt_response *response)
{
    write_u8(out, (uint8_t)response->code);
    write_u8(out, response->status);
    write_u16(out, response->sense_length);
    write_bytes(out, response->sense, response->sense_length);
}

bool adt_read_response(struct reader in, struct adt_response *response)
{
    response->code = read_u8(&in);
    response->status = read_u8(&in);
    struct reader sense = read_part(&in, read_u16(&in));
    adt_response_set_sense(response, sense.data, sense.left);
    return !in.overrun;
}

bool adt_response_is_sound(struct reader in)
{
    read_skip(&in, 1);
    switch (read_u8(&in)) {
    case STATUS_GOOD:
        while (in.left > 0) {
            if (read_u8(&in) != 0) {
                return false;
            }
        }
        return true;
    case STATUS_CHECK_CONDITION:
    case STATUS_BUSY:
    case STATUS_RESERVATION_CONFLICT:
    case STATUS_TASK_SET_FULL:
    case ADT_STATUS_ACA_ACTIVE:
    case STATUS_TASK_ABORTED:
        return true;
    default:
        return false;
    }
}

void adt_write_transfer_ready(struct writer *out, uint32_t offset, uint32_t length)
{
    write_u32(out, offset);
    write_u32(out, length);
}

bool adt_read_transfer_ready(struct reader in, struct adt_burst *burst)
{
    burst->offset = read_u32(&in);
    burst->length = read_u32(&in);
    burst->data = NULL;
    return !in.overrun;
}

uint32_t adt_write_data(struct writer *out, const uint8_t *buffer, uint32_t offset, uint32_t end)
{
    uint32_t length = (uint32_t)MIN(end - offset, out->capacity - ADT_DATA_HEADER_SIZE);
    write_u32(out, offset);
    write_u32(out, length);
    write_bytes(out, buffer + offset, length);
    return length;
}

bool adt_read_data(struct reader in, struct adt_burst *burst)
{
    burst->offset = read_u32(&in);
    burst->length = read_u32(&in);
    burst->data = read_bytes(&in, burst->length);
    return !in.overrun && burst->length > 0 && in.left == 0;
}

void adt_write_aer(struct writer *out, const struct adt_aer *aer)
{
    write_u8(out, aer->mode.count);
    write_u8(out, aer->log.count);
    write_u8(out, aer->vpd.count);
    write_bytes(out, aer->mode.pages, aer->mode.count);
    write_bytes(out, aer->log.pages, aer->log.count);
    write_bytes(out, aer->vpd.pages, aer->vpd.count);
}

bool adt_read_aer(struct reader in, struct adt_aer *aer)
{
    aer->mode.count = read_u8(&in);
    aer->log.count = read_u8(&in);
    aer->vpd.count = read_u8(&in);
    aer->mode.pages = read_bytes(&in, aer->mode.count);
    aer->log.pages = read_bytes(&in, aer->log.count);
    aer->vpd.pages = read_bytes(&in, aer->vpd.count);
    return !in.overrun;
}
