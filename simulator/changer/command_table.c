/* The commands that the changer supports, and REPORT SUPPORTED OPERATION CODES (SPC-3, 6.23). */
#include "scsi/cdb.h"
#include "simulator/changer/internal.h"

enum {
    REPORT_OPERATION_CODES = 0x0C,
    SERVICE_ACTION_LIMIT = 32,
    SERVICE_ACTION_VALID = 0x01,
    SUPPORT_NONE = 0x01,
    SUPPORT_STANDARD = 0x03,
    SUPPORT_VENDOR = 0x05,
    LIST_HEADER_SIZE = 4,
};

enum reporting_option {
    REPORT_ALL,
    REPORT_OPCODE,
    REPORT_SERVICE_ACTION,
};

static command_handler serve_maintenance_in;

#define ALL 0xFF

/* clang-format off */
static const struct command_entry table[] = {
    {serve_test_unit_ready, NULL, {OP_TEST_UNIT_READY}, 0},
    {NULL, plan_scan, {OP_REZERO_UNIT}, 0},
    {serve_request_sense, NULL, {OP_REQUEST_SENSE, 0x01, 0, 0, ALL}, 0},
    {NULL, plan_scan, {OP_INITIALIZE_ELEMENT_STATUS}, 0},
    {serve_inquiry, NULL, {OP_INQUIRY, 0x01, ALL, ALL, ALL}, 0},
    {serve_mode_select, NULL, {OP_MODE_SELECT_6, 0x11, 0, 0, ALL}, 0},
    {serve_reservation, NULL, {OP_RESERVE_6}, 0},
    {serve_reservation, NULL, {OP_RELEASE_6}, 0},
    {serve_mode_sense, NULL, {OP_MODE_SENSE_6, 0x08, ALL, ALL, ALL}, 0},
    {serve_send_diagnostic, NULL, {OP_SEND_DIAGNOSTIC, 0x04, 0, ALL, ALL}, 0},
    {serve_prevent_allow, NULL, {OP_PREVENT_ALLOW_MEDIUM_REMOVAL, 0, 0, 0, 0x03}, 0},
    {NULL, plan_position, {OP_POSITION_TO_ELEMENT, 0, ALL, ALL, ALL, ALL, 0, 0, 0x01}, 0},
    {NULL, plan_range_scan, {OP_INITIALIZE_ELEMENT_STATUS_RANGE, 0x01, ALL, ALL, 0, 0, ALL, ALL}, 0},
    {serve_write_buffer, NULL, {OP_WRITE_BUFFER, 0x1F, ALL, ALL, ALL, ALL, ALL, ALL, ALL}, 0},
    {serve_read_buffer, NULL, {OP_READ_BUFFER, 0x1F, ALL, ALL, ALL, ALL, ALL, ALL, ALL}, 0},
    {serve_log_sense, NULL, {OP_LOG_SENSE, 0, 0x3F, 0, 0, ALL, ALL, ALL, ALL}, 0},
    {serve_mode_select, NULL, {OP_MODE_SELECT_10, 0x11, 0, 0, 0, 0, 0, ALL, ALL}, 0},
    {serve_reservation, NULL, {OP_RESERVE_10}, 0},
    {serve_reservation, NULL, {OP_RELEASE_10}, 0},
    {serve_mode_sense, NULL, {OP_MODE_SENSE_10, 0x08, ALL, ALL, 0, 0, 0, ALL, ALL}, 0},
    {serve_reservation, NULL, {OP_PERSISTENT_RESERVE_IN, 0x1F, 0, 0, 0, 0, 0, ALL, ALL}, 0x0F},
    {serve_reservation, NULL,
        {OP_PERSISTENT_RESERVE_OUT, 0x1F, ALL, 0, 0, ALL, ALL, ALL, ALL}, 0x7F},
    {serve_report_luns, NULL, {OP_REPORT_LUNS, 0, ALL, 0, 0, 0, ALL, ALL, ALL, ALL}, 0},
    {serve_maintenance_in, NULL,
        {OP_MAINTENANCE_IN, 0x1F, 0x07, ALL, ALL, ALL, ALL, ALL, ALL, ALL},
        1U << REPORT_OPERATION_CODES},
    {NULL, plan_move, {OP_MOVE_MEDIUM, 0, ALL, ALL, ALL, ALL, ALL, ALL, 0, 0, 0x01}, 0},
    {NULL, plan_move, {OP_EXCHANGE_MEDIUM, 0, ALL, ALL, ALL, ALL, ALL, ALL, ALL, ALL, 0x03}, 0},
    {serve_request_volume_address, NULL,
        {OP_REQUEST_VOLUME_ELEMENT_ADDRESS, 0x1F, ALL, ALL, ALL, ALL, 0, ALL, ALL, ALL}, 0},
    {serve_send_volume_tag, NULL, {OP_SEND_VOLUME_TAG, 0x0F, ALL, ALL, 0, 0x1F, 0, 0, ALL, ALL}, 0},
    {serve_read_element_status, NULL,
        {OP_READ_ELEMENT_STATUS, 0x1F, ALL, ALL, ALL, ALL, 0x03, ALL, ALL, ALL}, 0},
    {NULL, plan_range_scan, {OP_VENDOR_INITIALIZE_RANGE, 0x01, ALL, ALL, 0, 0, ALL, ALL}, 0},
};
/* clang-format on */

const struct command_entry *command_find(uint8_t opcode)
{
    for (size_t i = 0; i < ARRAY_LENGTH(table); i++) {
        if (table[i].usage[0] == opcode) {
            return &table[i];
        }
    }
    return NULL;
}

static bool has_action(const struct command_entry *entry, unsigned action)
{
    return action < SERVICE_ACTION_LIMIT && entry->service_actions & 1U << action;
}

static void write_list(struct writer *out)
{
    write_zeros(out, LIST_HEADER_SIZE);
    for (const struct command_entry *entry = table; entry < table + ARRAY_LENGTH(table); entry++) {
        for (unsigned action = 0; action < SERVICE_ACTION_LIMIT; action++) {
            if (entry->service_actions ? has_action(entry, action) : action == 0) {
                write_u8(out, entry->usage[0]);
                write_u8(out, 0);
                write_u16(out, (uint16_t)action);
                write_u16(out, entry->service_actions ? SERVICE_ACTION_VALID : 0);
                write_u16(out, cdb_length(entry->usage));
            }
        }
    }
    write_uint_at(out, 0, out->length - LIST_HEADER_SIZE, LIST_HEADER_SIZE);
}

static struct scsi_outcome write_one(uint8_t opcode, bool by_action, uint16_t action,
                                     struct writer *out)
{
    const struct command_entry *entry = command_find(opcode);
    if (entry && by_action != (entry->service_actions != 0)) {
        return OUTCOME_BAD_CDB;
    }
    if (!entry || (by_action && !has_action(entry, action))) {
        write_u16(out, SUPPORT_NONE);
        write_u16(out, 0);
        return OUTCOME_GOOD;
    }
    write_u16(out, opcode == OP_VENDOR_INITIALIZE_RANGE ? SUPPORT_VENDOR : SUPPORT_STANDARD);
    write_u16(out, cdb_length(entry->usage));
    write_u8(out, opcode);
    write_u8(out, by_action ? (uint8_t)action : entry->usage[1]);
    write_bytes(out, entry->usage + 2, cdb_length(entry->usage) - 2U);
    return OUTCOME_GOOD;
}

static struct scsi_outcome serve_maintenance_in(struct changer_job *job, struct writer *out)
{
    struct reader in = job_fields(job);
    read_skip(&in, 1);
    uint8_t option = read_u8(&in);
    uint8_t opcode = read_u8(&in);
    uint16_t action = read_u16(&in);
    if (cdb_service_action(job->command.cdb) != REPORT_OPERATION_CODES ||
        option > REPORT_SERVICE_ACTION) {
        return OUTCOME_BAD_CDB;
    }
    if (option != REPORT_ALL) {
        return write_one(opcode, option == REPORT_SERVICE_ACTION, action, out);
    }
    write_list(out);
    return OUTCOME_GOOD;
}
