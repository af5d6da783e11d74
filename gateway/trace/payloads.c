/* Tests the recalled layout of each IU, and of two things that IUs carry, on a tapped line. */
#include "gateway/trace/facts.h"

#include "adt/iu.h"
#include "gateway/trace/describe.h"
#include "scsi/cdb.h"
#include "scsi/mode_page.h"
#include "scsi/primary.h"

enum {
    LAST_TASK_ATTRIBUTE = 7,
    LOGOUT_SIZE = 4,
    TRANSFER_READY_SIZE = 8,
    VHF_SIZE = 4,

    NOTIFY_ACTION = 0x1F,
    NOTIFY_BITS = 0x0F,
    NOTIFY_ATTENTION = 0x08,
    DRIVE_PAGE = 0x0E,
    UNITS_SUBPAGE = 0x03,
    ENABLE_AND_CACHE = 0x03,
};

struct exhibit {
    struct tally *tally;
    const struct adt_frame *frame;
    uint64_t wall;
};

static void note(const struct exhibit *exhibit, enum fact fact, bool holds)
{
    tally_note(exhibit->tally, fact, holds, exhibit->wall);
}

/* For what only one of the two ends would ever begin. */
static void note_begun_by(const struct exhibit *exhibit, enum adt_role role)
{
    note(exhibit, FACT_ORIGIN, exhibit->frame->address.origin == role);
}

static bool login_is_as_recalled(const struct adt_frame *frame)
{
    static const uint32_t rates[] = {ADT_BAUD_RATES};
    struct adt_login login;
    bool known_rate = false;
    if (frame->length != ADT_LOGIN_SIZE || !adt_read_login(adt_frame_reader(frame), &login)) {
        return false;
    }
    for (size_t i = 0; i < ARRAY_LENGTH(rates); i++) {
        known_rate |= rates[i] == login.values.baud;
    }
    return known_rate && login.values.ack_offset >= ADT_DEFAULT_ACK_OFFSET &&
           login.values.payload_limit >= ADT_DEFAULT_PAYLOAD;
}

static void judge_notify(const struct exhibit *exhibit, struct reader cdb)
{
    read_skip(&cdb, 3);
    uint8_t changes = read_u8(&cdb);
    bool has_code = read_u16(&cdb) != 0;
    note_begun_by(exhibit, ADT_ROLE_LIBRARY);
    /* With byte 3 clear the command has another meaning, whose layout we do not know. */
    if (changes != 0) {
        note(exhibit, FACT_NOTIFY,
             !(changes & ~NOTIFY_BITS) && (has_code || !(changes & NOTIFY_ATTENTION)));
    }
}

/* Returns the opcode. */
static uint8_t judge_command(const struct exhibit *exhibit)
{
    struct reader in = adt_frame_reader(exhibit->frame);
    read_skip(&in, 2);
    uint8_t attribute = read_u8(&in);
    read_skip(&in, 1);
    const uint8_t *cdb = read_bytes(&in, SCSI_CDB_SIZE);
    note(exhibit, FACT_COMMAND,
         exhibit->frame->length == ADT_COMMAND_SIZE && attribute <= LAST_TASK_ATTRIBUTE);
    if (!cdb) {
        return OP_TEST_UNIT_READY;
    }
    if (cdb[0] == OP_SERVICE_ACTION_OUT_16 && cdb_service_action(cdb) == NOTIFY_ACTION) {
        judge_notify(exhibit, reader_of(cdb, SCSI_CDB_SIZE));
    } else if (cdb[0] == OP_READ_ELEMENT_STATUS) {
        note_begun_by(exhibit, ADT_ROLE_GATEWAY);
    }
    return cdb[0];
}

static bool tmf_is_as_recalled(struct reader in)
{
    bool fits = in.left == ADT_TASK_MANAGEMENT_SIZE;
    enum scsi_tmf function;
    read_skip(&in, 2);
    return fits && adt_tmf_of(read_u8(&in), &function);
}

static bool response_is_as_recalled(struct reader in)
{
    read_skip(&in, 1);
    uint8_t status = read_u8(&in);
    struct reader sense = read_part(&in, read_u16(&in));
    return !in.overrun && in.left == 0 &&
           (status == STATUS_CHECK_CONDITION ? sense_is_well_formed(sense.data, sense.left)
                                             : sense.left == 0);
}

/* Only what a library sets counts: a mask of changeable bits may have any. */
static void judge_mode_select(const struct exhibit *exhibit, uint8_t opcode, struct adt_burst data)
{
    struct reader pages = mode_pages_of(opcode, data.data, data.length);
    for (struct mode_page page; mode_page_next(&pages, &page);) {
        while (page.code == DRIVE_PAGE && page.subpage == UNITS_SUBPAGE && page.body.left > 0) {
            read_skip(&page.body, 1);
            uint8_t type = read_u8(&page.body);
            struct reader unit = read_part(&page.body, read_u16(&page.body));
            read_skip(&unit, 2);
            uint8_t flags = read_u8(&unit);
            if (type == DEVICE_MEDIUM_CHANGER) {
                note(exhibit, FACT_CHANGER, !unit.overrun && !(flags & ~ENABLE_AND_CACHE));
            }
        }
    }
}

static void judge_data(const struct exhibit *exhibit, uint8_t opcode)
{
    struct adt_burst data;
    bool sound = adt_read_data(adt_frame_reader(exhibit->frame), &data);
    note(exhibit, FACT_DATA, sound);
    if (sound && data.offset == 0 && (opcode == OP_MODE_SELECT_6 || opcode == OP_MODE_SELECT_10)) {
        judge_mode_select(exhibit, opcode, data);
    }
}

void payloads_judge(struct payloads *payloads, struct tally *tally, const struct adt_frame *frame,
                    uint64_t wall)
{
    const struct exhibit exhibit = {tally, frame, wall};
    uint8_t *opcode = &payloads->opcodes[frame->address.origin][frame->address.exchange];
    size_t length = frame->length;
    note(&exhibit, FACT_HEADER,
         describe_knows_kind(frame->kind) && length == frame->declared_length &&
             !frame->reserved_bit);
    switch (frame->kind) {
    case ADT_NAK:
        note(&exhibit, FACT_NAK, length == 1 && describe_knows_nak(frame->payload[0]));
        break;
    case ADT_PORT_LOGIN:
        note(&exhibit, FACT_LOGIN, login_is_as_recalled(frame));
        break;
    case ADT_PORT_LOGOUT:
        note(&exhibit, FACT_LOGOUT, length == 0 || length == LOGOUT_SIZE);
        break;
    case ADT_RECOVERY_ACK:
        note(&exhibit, FACT_RECOVERY, length == 0);
        break;
    case ADT_REQUEST:
        *opcode = judge_command(&exhibit);
        break;
    case ADT_TASK_MANAGEMENT:
        note(&exhibit, FACT_TMF, tmf_is_as_recalled(adt_frame_reader(frame)));
        break;
    case ADT_RESPONSE:
        note(&exhibit, FACT_RESPONSE, response_is_as_recalled(adt_frame_reader(frame)));
        break;
    case ADT_TRANSFER_READY:
        note(&exhibit, FACT_DATA, length == TRANSFER_READY_SIZE);
        break;
    case ADT_DATA:
        judge_data(&exhibit, *opcode);
        break;
    case ADT_VHF_REQUEST:
        note_begun_by(&exhibit, ADT_ROLE_LIBRARY);
        note(&exhibit, FACT_VHF, length == 0);
        break;
    case ADT_VHF_DATA:
        note(&exhibit, FACT_VHF, length == VHF_SIZE);
        break;
    case ADT_AER:
        note(&exhibit, FACT_AER, frame->address.origin == ADT_ROLE_GATEWAY);
        break;
    default:
        break;
    }
}
