#include "scsi/cdb.h"

#include "base/wire.h"
#include "scsi/element_status.h"

enum {
    LOW_FIVE_BITS = 0x1F,
    PREVENT_MASK = 0x03,
    PREVENT_BYTE = 4,
    REPORT_SUPPORTED_OPCODES = 0x0C,
    REPORT_SUPPORTED_FUNCTIONS = 0x0D,
};

/* Short names, so that a command fits on a line. */
#define NO_DATA DIRECTION_NONE, 0, 0
#define IN(offset, width) DIRECTION_IN, offset, width
#define OUT(offset, width) DIRECTION_OUT, offset, width
#define SHORT DURATION_SHORT
#define MOTION DURATION_MOTION
#define INVENTORY DURATION_INVENTORY
#define LOOKS (CDB_READ_ONLY | CDB_KEEPS_ELEMENTS)
#define KEEPS CDB_KEEPS_ELEMENTS
#define LUN CDB_OLD_LUN_BITS

/* clang-format off */
const struct cdb_info changer_opcodes[256] = {
    [OP_TEST_UNIT_READY] =
        {"TEST UNIT READY", 6, NO_DATA, PASSES_PERSISTENT, SHORT, LOOKS | LUN},
    [OP_REZERO_UNIT] =
        {"REZERO UNIT", 6, NO_DATA, PASSES_NONE, MOTION, LUN},
    [OP_REQUEST_SENSE] =
        {"REQUEST SENSE", 6, IN(4, 1), PASSES_ALL, SHORT, LOOKS | LUN | CDB_NO_ATTENTION},
    [OP_INITIALIZE_ELEMENT_STATUS] =
        {"INITIALIZE ELEMENT STATUS", 6, NO_DATA, PASSES_NONE, INVENTORY, LUN},
    [OP_INQUIRY] =
        {"INQUIRY", 6, IN(3, 2), PASSES_ALL, SHORT, LOOKS | LUN | CDB_NO_ATTENTION},
    [OP_MODE_SELECT_6] =
        {"MODE SELECT(6)", 6, OUT(4, 1), PASSES_NONE, SHORT, LUN},
    [OP_RESERVE_6] =
        {"RESERVE(6)", 6, NO_DATA, PASSES_NONE, SHORT, KEEPS | LUN},
    [OP_RELEASE_6] =
        {"RELEASE(6)", 6, NO_DATA, PASSES_ALL, SHORT, KEEPS | LUN},
    [OP_MODE_SENSE_6] =
        {"MODE SENSE(6)", 6, IN(4, 1), PASSES_NONE, SHORT, LOOKS | LUN},
    [OP_OPEN_CLOSE_IMPORT_EXPORT] =
        {"OPEN/CLOSE IMPORT/EXPORT ELEMENT", 6, NO_DATA, PASSES_NONE, MOTION, LUN},
    [OP_RECEIVE_DIAGNOSTIC_RESULTS] =
        {"RECEIVE DIAGNOSTIC RESULTS", 6, IN(3, 2), PASSES_NONE, SHORT, LOOKS | LUN},
    [OP_SEND_DIAGNOSTIC] =
        {"SEND DIAGNOSTIC", 6, OUT(3, 2), PASSES_NONE, INVENTORY, 0},
    [OP_PREVENT_ALLOW_MEDIUM_REMOVAL] =
        {"PREVENT ALLOW MEDIUM REMOVAL", 6, NO_DATA, PASSES_NONE, SHORT, KEEPS | LUN},
    [OP_POSITION_TO_ELEMENT] =
        {"POSITION TO ELEMENT", 10, NO_DATA, PASSES_NONE, MOTION, KEEPS | LUN},
    [OP_INITIALIZE_ELEMENT_STATUS_RANGE] =
        {"INITIALIZE ELEMENT STATUS WITH RANGE", 10, NO_DATA, PASSES_NONE, INVENTORY, LUN},
    [OP_WRITE_BUFFER] =
        {"WRITE BUFFER", 10, OUT(6, 3), PASSES_NONE, MOTION, 0},
    [OP_READ_BUFFER] =
        {"READ BUFFER", 10, IN(6, 3), PASSES_NONE, MOTION, LOOKS},
    [OP_CHANGE_DEFINITION] =
        {"CHANGE DEFINITION", 10, OUT(8, 1), PASSES_NONE, SHORT, LUN},
    [OP_REPORT_VOLUME_TYPES_SUPPORTED] =
        {"REPORT VOLUME TYPES SUPPORTED", 10, IN(7, 2), PASSES_ALL, SHORT, LOOKS},
    [OP_LOG_SELECT] =
        {"LOG SELECT", 10, OUT(7, 2), PASSES_NONE, SHORT, KEEPS | LUN},
    [OP_LOG_SENSE] =
        {"LOG SENSE", 10, IN(7, 2), PASSES_ALL, SHORT, LOOKS | LUN},
    [OP_MODE_SELECT_10] =
        {"MODE SELECT(10)", 10, OUT(7, 2), PASSES_NONE, SHORT, LUN},
    [OP_RESERVE_10] =
        {"RESERVE(10)", 10, OUT(7, 2), PASSES_NONE, SHORT, KEEPS | LUN},
    [OP_RELEASE_10] =
        {"RELEASE(10)", 10, OUT(7, 2), PASSES_ALL, SHORT, KEEPS | LUN},
    [OP_MODE_SENSE_10] =
        {"MODE SENSE(10)", 10, IN(7, 2), PASSES_NONE, SHORT, LOOKS | LUN},
    [OP_PERSISTENT_RESERVE_IN] =
        {"PERSISTENT RESERVE IN", 10, IN(7, 2), PASSES_PERSISTENT, SHORT, LOOKS | LUN},
    [OP_PERSISTENT_RESERVE_OUT] =
        {"PERSISTENT RESERVE OUT", 10, OUT(5, 4), PASSES_PERSISTENT, SHORT, KEEPS | LUN},
    [OP_READ_ATTRIBUTE] =
        {"READ ATTRIBUTE", 16, IN(10, 4), PASSES_NONE, MOTION, LOOKS},
    [OP_WRITE_ATTRIBUTE] =
        {"WRITE ATTRIBUTE", 16, OUT(10, 4), PASSES_NONE, MOTION, 0},
    [OP_REPORT_LUNS] =
        {"REPORT LUNS", 12, IN(6, 4), PASSES_ALL, SHORT, LOOKS | LUN | CDB_NO_ATTENTION},
    [OP_SECURITY_PROTOCOL_IN] =
        {"SECURITY PROTOCOL IN", 12, IN(6, 4), PASSES_WRITE_EXCLUSIVE, SHORT, LOOKS},
    [OP_MAINTENANCE_IN] =
        {"MAINTENANCE IN", 12, IN(6, 4), PASSES_ALL, SHORT, LOOKS | LUN},
    [OP_MAINTENANCE_OUT] =
        {"MAINTENANCE OUT", 12, OUT(6, 4), PASSES_NONE, SHORT, LUN},
    [OP_MOVE_MEDIUM] =
        {"MOVE MEDIUM", 12, NO_DATA, PASSES_NONE, MOTION, CDB_MOVES_MEDIA | LUN},
    [OP_EXCHANGE_MEDIUM] =
        {"EXCHANGE MEDIUM", 12, NO_DATA, PASSES_NONE, MOTION, CDB_MOVES_MEDIA | LUN},
    [OP_REQUEST_VOLUME_ELEMENT_ADDRESS] =
        {"REQUEST VOLUME ELEMENT ADDRESS", 12, IN(7, 3), PASSES_NONE, INVENTORY, LOOKS | LUN},
    [OP_SEND_VOLUME_TAG] =
        {"SEND VOLUME TAG", 12, OUT(8, 2), PASSES_NONE, INVENTORY, LUN},
    [OP_READ_ELEMENT_STATUS] =
        {"READ ELEMENT STATUS", 12, IN(7, 3), PASSES_NONE, INVENTORY, LOOKS | LUN},
    [OP_VENDOR_INITIALIZE_RANGE] =
        {"INITIALIZE ELEMENT STATUS WITH RANGE (E7h)", 10, NO_DATA, PASSES_NONE, INVENTORY, LUN},
};
/* clang-format on */

static enum cdb_reservation_class reservation_class(const struct cdb_info *info, const uint8_t *cdb)
{
    if ((cdb[0] == OP_READ_ELEMENT_STATUS && element_request_decode(cdb).curdata) ||
        (cdb[0] == OP_PREVENT_ALLOW_MEDIUM_REMOVAL && !cdb_prevents_removal(cdb))) {
        return PASSES_ALL;
    }
    if (cdb[0] == OP_MAINTENANCE_IN && (cdb_service_action(cdb) == REPORT_SUPPORTED_OPCODES ||
                                        cdb_service_action(cdb) == REPORT_SUPPORTED_FUNCTIONS)) {
        return PASSES_NONE;
    }
    return info->reservation;
}

struct cdb_traits cdb_look_up(const struct cdb_info opcodes[256], const uint8_t *cdb)
{
    static const uint8_t length_by_group[8] = {6, 10, 10, 16, 16, 12, 16, 16};
    const struct cdb_info *info = &opcodes[cdb[0]];
    struct reader in = reader_of(cdb, SCSI_CDB_SIZE);
    read_skip(&in, info->size_offset);
    return (struct cdb_traits){.name = info->name ? info->name : "unknown command",
                               .length = info->name ? info->length : length_by_group[cdb[0] >> 5],
                               .direction = info->direction,
                               .transfer_length = (uint32_t)read_uint(&in, info->size_width),
                               .reservation = reservation_class(info, cdb),
                               .duration = info->duration,
                               .flags = info->flags};
}

void cdb_clear_lun_bits(uint8_t *cdb, const struct cdb_traits *traits)
{
    if (traits->flags & CDB_OLD_LUN_BITS) {
        cdb[1] &= LOW_FIVE_BITS;
    }
}

const struct cdb_info *cdb_info(uint8_t opcode)
{
    return &changer_opcodes[opcode];
}

const char *cdb_name(const uint8_t *cdb)
{
    return cdb_look_up(changer_opcodes, cdb).name;
}

bool cdb_has_flag(const uint8_t *cdb, enum cdb_flag flag)
{
    return cdb_info(cdb[0])->flags & flag;
}

uint8_t cdb_length(const uint8_t *cdb)
{
    return cdb_look_up(changer_opcodes, cdb).length;
}

uint32_t cdb_transfer_length(const uint8_t *cdb)
{
    return cdb_look_up(changer_opcodes, cdb).transfer_length;
}

void cdb_set_transfer_length(uint8_t *cdb, uint32_t length)
{
    struct writer out = writer_of(cdb, SCSI_CDB_SIZE);
    write_uint_at(&out, cdb_info(cdb[0])->size_offset, length, cdb_info(cdb[0])->size_width);
}

uint8_t cdb_control(const uint8_t *cdb)
{
    return cdb[cdb_length(cdb) - 1];
}

uint8_t cdb_service_action(const uint8_t *cdb)
{
    return cdb[1] & LOW_FIVE_BITS;
}

bool cdb_selects_mode(const uint8_t *cdb)
{
    return cdb[0] == OP_MODE_SELECT_6 || cdb[0] == OP_MODE_SELECT_10;
}

bool cdb_prevents_removal(const uint8_t *cdb)
{
    return cdb[PREVENT_BYTE] & PREVENT_MASK;
}

void cdb_set_prevent(uint8_t *cdb)
{
    cdb[PREVENT_BYTE] = (uint8_t)((cdb[PREVENT_BYTE] & ~PREVENT_MASK) | 1);
}

uint8_t cdb_attached_opcode(uint8_t opcode)
{
    switch (opcode) {
    case OP_MOVE_MEDIUM:
        return OP_MOVE_MEDIUM_ATTACHED;
    case OP_READ_ELEMENT_STATUS:
        return OP_READ_ELEMENT_STATUS_ATTACHED;
    default:
        return opcode;
    }
}
