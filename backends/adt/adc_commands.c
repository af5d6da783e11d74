/* The commands that the drive answers. Both units take them all, since nothing says for certain
 * which unit a library will ask. Several opcodes mean something else to a changer, so the table of
 * scsi/cdb.h does not serve. */
#include "backends/adt/adc_drive.h"

#include "scsi/cdb.h"
#include "scsi/mode_page.h"
#include "scsi/primary.h"

enum drive_opcode {
    OP_REWIND = 0x01,
    OP_LOAD_UNLOAD = 0x1B,
    OP_READ_POSITION = 0x34,
};

enum service_action {
    ANY = -1,
    EARLY_DEVICE_ATTRIBUTES = 0x00, /* sg3_utils knows SET AUTOMATION DEVICE ATTRIBUTES by both */
    READ_MEDIA_SERIAL_NUMBER = 0x01,
    SET_TIMESTAMP = 0x0F,
    DEVICE_ATTRIBUTES = 0x1E,
    SET_MEDIUM_ATTRIBUTE = 0x1F,
    NOTIFY_DATA_TRANSFER_DEVICE = 0x1F,
};

/* Byte 3 of NOTIFY DATA TRANSFER DEVICE. */
enum notification {
    MODE_DATA_CHANGED = 0x01,
    INQUIRY_DATA_CHANGED = 0x02,
    NOT_READY_STATUS_CHANGED = 0x04,
    BROADCAST_UNIT_ATTENTION = 0x08,
};

enum {
    NO_MEDIUM = 0x023A00,
    LOAD_BYTE = 4,
    LOAD = 0x01,
    ATTRIBUTE_HEADER_SIZE = 4,
};

/* For what changes nothing in a drive with no mechanism, no clock and no host. */
static struct scsi_outcome agree(struct adc_call *call)
{
    (void)call;
    return OUTCOME_GOOD;
}

static struct scsi_outcome lack_medium(struct adc_call *call)
{
    (void)call;
    return OUTCOME_CHECK((enum scsi_sense)NO_MEDIUM);
}

static struct scsi_outcome test_unit_ready(struct adc_call *call)
{
    return call->to_tape_unit ? lack_medium(call) : OUTCOME_GOOD;
}

static struct scsi_outcome request_sense(struct adc_call *call)
{
    return request_sense_answer(call->cdb, test_unit_ready(call).sense, call->out);
}

static struct scsi_outcome load_unload(struct adc_call *call)
{
    return call->cdb[LOAD_BYTE] & LOAD ? lack_medium(call) : OUTCOME_GOOD;
}

static struct scsi_outcome inquire(struct adc_call *call)
{
    const struct adc_drive *drive = call->drive;
    const struct config_bay *identity = &drive->settings->bay_drive;
    /* Peers in the 2003 dialect may know the ADC unit by the library's name. */
    bool goes_by_name = !call->to_tape_unit && !adc_drive_is_ratified(drive) &&
                        !identity->serial[0] && !drive->values.serial[0];
    const struct device_description unit = {
        .type = call->to_tape_unit ? DEVICE_SEQUENTIAL : DEVICE_AUTOMATION_INTERFACE,
        .vendor = identity->vendor,
        .product = identity->product,
        .revision = identity->revision,
        .serial = goes_by_name ? drive->settings->name : adc_drive_current_serial(drive),
    };
    return inquiry_answer(call->cdb, &unit, call->out);
}

static struct scsi_outcome report_luns(struct adc_call *call)
{
    const struct config_bay *units = &call->drive->settings->bay_drive;
    const uint8_t luns[] = {MIN(units->adc_lun, units->tape_lun),
                            MAX(units->adc_lun, units->tape_lun)};
    return report_luns_answer(call->cdb, luns, sizeof luns, call->out);
}

/* The list is stored and returned unparsed, because we have not checked its layout against the
 * standard. */
static struct scsi_outcome set_attributes(struct adc_call *call)
{
    if (call->parameters.left > 0) {
        call->drive->attributes.length = 0;
        buffer_append(&call->drive->attributes, call->parameters.data, call->parameters.left);
    }
    return OUTCOME_GOOD;
}

static struct scsi_outcome report_attributes(struct adc_call *call)
{
    const struct buffer *attributes = &call->drive->attributes;
    write_bytes(call->out, attributes->data, attributes->length);
    write_zeros(call->out, attributes->length == 0 ? ATTRIBUTE_HEADER_SIZE : 0);
    return OUTCOME_GOOD;
}

static struct scsi_outcome notify(struct adc_call *call)
{
    struct backend *backend = call->drive->backend;
    struct reader in = reader_of(call->cdb, SCSI_CDB_SIZE);
    read_skip(&in, 3);
    uint8_t changes = read_u8(&in);
    uint8_t asc = read_u8(&in);
    enum scsi_sense attention = sense_of(KEY_UNIT_ATTENTION, asc, read_u8(&in));
    if (changes & MODE_DATA_CHANGED) {
        BACKEND_TELL(backend, changed, CHANGED_MODE_PAGE, MODE_PAGE_ALL);
    }
    if (changes & INQUIRY_DATA_CHANGED) {
        BACKEND_TELL(backend, changed, CHANGED_INQUIRY_DATA, 0);
    }
    if (changes & NOT_READY_STATUS_CHANGED) {
        BACKEND_TELL(backend, changed, CHANGED_READINESS, 0);
    }
    if (changes & BROADCAST_UNIT_ATTENTION) {
        BACKEND_TELL(backend, attention, attention);
    }
    return OUTCOME_GOOD;
}

#define NO_DATA DIRECTION_NONE, 0, 0
#define IN(offset, width) DIRECTION_IN, offset, width
#define OUT(offset, width) DIRECTION_OUT, offset, width

static const struct entry {
    uint8_t opcode;
    enum service_action action;
    enum cdb_direction direction;
    uint8_t size_offset;
    uint8_t size_width;
    struct scsi_outcome (*run)(struct adc_call *call);
} table[] = {
    {OP_TEST_UNIT_READY, ANY, NO_DATA, test_unit_ready},
    {OP_REQUEST_SENSE, ANY, IN(4, 1), request_sense},
    {OP_INQUIRY, ANY, IN(3, 2), inquire},
    {OP_REPORT_LUNS, ANY, IN(6, 4), report_luns},
    {OP_MODE_SENSE_6, ANY, IN(4, 1), adc_mode_sense},
    {OP_MODE_SENSE_10, ANY, IN(7, 2), adc_mode_sense},
    {OP_MODE_SELECT_6, ANY, OUT(4, 1), adc_mode_select},
    {OP_MODE_SELECT_10, ANY, OUT(7, 2), adc_mode_select},
    {OP_LOG_SENSE, ANY, IN(7, 2), adc_log_sense},
    {OP_LOAD_UNLOAD, ANY, NO_DATA, load_unload},
    {OP_SERVICE_ACTION_OUT_16, NOTIFY_DATA_TRANSFER_DEVICE, NO_DATA, notify},
    {OP_MAINTENANCE_IN, DEVICE_ATTRIBUTES, IN(6, 4), report_attributes},
    {OP_MAINTENANCE_IN, EARLY_DEVICE_ATTRIBUTES, IN(6, 4), report_attributes},
    {OP_MAINTENANCE_OUT, DEVICE_ATTRIBUTES, OUT(6, 4), set_attributes},
    {OP_MAINTENANCE_OUT, EARLY_DEVICE_ATTRIBUTES, OUT(6, 4), set_attributes},

    {OP_MAINTENANCE_OUT, SET_TIMESTAMP, OUT(6, 4), agree},
    {OP_SERVICE_ACTION_OUT_12, SET_MEDIUM_ATTRIBUTE, OUT(6, 4), agree},
    {OP_LOG_SELECT, ANY, OUT(7, 2), agree},
    {OP_PREVENT_ALLOW_MEDIUM_REMOVAL, ANY, NO_DATA, agree},
    {OP_RESERVE_6, ANY, NO_DATA, agree},
    {OP_RELEASE_6, ANY, NO_DATA, agree},

    {OP_REWIND, ANY, NO_DATA, lack_medium},
    {OP_READ_POSITION, ANY, NO_DATA, lack_medium},
    {OP_READ_ATTRIBUTE, ANY, NO_DATA, lack_medium},
    {OP_WRITE_ATTRIBUTE, ANY, NO_DATA, lack_medium},
    {OP_SERVICE_ACTION_IN_12, READ_MEDIA_SERIAL_NUMBER, NO_DATA, lack_medium},
};

/* NULL, with the sense to give, for a command that is not there. */
static const struct entry *find(const uint8_t *cdb, enum scsi_sense *refusal)
{
    *refusal = SENSE_INVALID_OPCODE;
    for (const struct entry *entry = table; entry < table + ARRAY_LENGTH(table); entry++) {
        if (entry->opcode != cdb[0]) {
            continue;
        }
        if (entry->action == ANY || entry->action == cdb_service_action(cdb)) {
            return entry;
        }
        *refusal = SENSE_INVALID_FIELD_IN_CDB;
    }
    return NULL;
}

static uint32_t size_of(const struct entry *entry, const uint8_t *cdb, enum cdb_direction direction)
{
    if (!entry || entry->direction != direction) {
        return 0;
    }
    struct reader in = reader_of(cdb, SCSI_CDB_SIZE);
    read_skip(&in, entry->size_offset);
    return (uint32_t)read_uint(&in, entry->size_width);
}

static bool has_unit(const struct adc_drive *drive, uint16_t lun)
{
    return lun == drive->settings->bay_drive.adc_lun || lun == drive->settings->bay_drive.tape_lun;
}

uint32_t adc_parameter_length(const struct adc_drive *drive, const struct adt_command *command)
{
    enum scsi_sense refusal;
    uint32_t length = size_of(find(command->cdb, &refusal), command->cdb, DIRECTION_OUT);
    return has_unit(drive, command->lun) && length <= ADC_PARAMETER_LIMIT ? length : 0;
}

struct scsi_outcome adc_execute(struct adc_call *call, const struct adt_command *command)
{
    const uint8_t *cdb = command->cdb;
    enum scsi_sense refusal;
    const struct entry *entry = find(cdb, &refusal);
    call->cdb = cdb;
    call->to_tape_unit = command->lun == call->drive->settings->bay_drive.tape_lun;
    call->out->capacity = MIN(call->out->capacity, size_of(entry, cdb, DIRECTION_IN));
    if (cdb[0] != OP_REPORT_LUNS && !has_unit(call->drive, command->lun)) {
        return absent_unit_answer(cdb, call->out);
    }
    if (!entry) {
        return OUTCOME_CHECK(refusal);
    }
    if (size_of(entry, cdb, DIRECTION_OUT) != call->parameters.left) {
        call->objection = "its parameter list is too long";
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
    return entry->run(call);
}
