/* Sense data: the codes that we raise or act on, and both formats on the wire. */
#pragma once

#include "base/wire.h"
#include "scsi/scsi.h"

/* Key, ASC and ASCQ as 0xKKAAQQ. A peer's sense may be any such number, not only those named. */
enum scsi_sense {
    SENSE_NONE = 0x000000,
    SENSE_NOT_READY = 0x020400,
    SENSE_BECOMING_READY = 0x020401,
    SENSE_MANUAL_INTERVENTION = 0x020403,
    SENSE_OPERATION_IN_PROGRESS = 0x020407,
    SENSE_OFFLINE = 0x020412,
    SENSE_DOOR_OPEN = 0x020418,
    SENSE_INTERNAL_FAILURE = 0x044400,
    SENSE_PARAMETER_LIST_LENGTH = 0x051A00,
    SENSE_INVALID_OPCODE = 0x052000,
    SENSE_INVALID_ELEMENT = 0x052101,
    SENSE_INVALID_FIELD_IN_CDB = 0x052400,
    SENSE_LUN_NOT_SUPPORTED = 0x052500,
    SENSE_INVALID_FIELD_IN_PARAMETERS = 0x052600,
    SENSE_INVALID_RELEASE = 0x052604,
    SENSE_COMMAND_SEQUENCE_ERROR = 0x052C00,
    SENSE_SAVING_NOT_SUPPORTED = 0x053900,
    SENSE_DESTINATION_FULL = 0x053B0D,
    SENSE_SOURCE_EMPTY = 0x053B0E,
    SENSE_NO_ROOM_TO_REGISTER = 0x055504,
    SENSE_MEDIUM_MAY_HAVE_CHANGED = 0x062800,
    SENSE_MAIL_SLOT_ACCESSED = 0x062801,
    SENSE_POWER_ON_OR_RESET = 0x062900,
    SENSE_TARGET_RESET = 0x062902,
    SENSE_LOGICAL_UNIT_RESET = 0x062903,
    SENSE_NEXUS_LOSS = 0x062907,
    SENSE_MODE_PARAMETERS_CHANGED = 0x062A01,
    SENSE_RESERVATIONS_PREEMPTED = 0x062A03,
    SENSE_RESERVATIONS_RELEASED = 0x062A04,
    SENSE_REGISTRATIONS_PREEMPTED = 0x062A05,
    SENSE_COMMANDS_CLEARED = 0x062F00,
    SENSE_MICROCODE_CHANGED = 0x063F01,
    SENSE_INQUIRY_DATA_CHANGED = 0x063F03,
    SENSE_REPORTED_LUNS_CHANGED = 0x063F0E,
    SENSE_WRITE_PROTECTED = 0x072700,
    SENSE_TERMINATED = 0x0B0006,
    SENSE_LINK_FAILURE = 0x0B0800,
    SENSE_LINK_TIMEOUT = 0x0B0801,
    SENSE_LINK_DAMAGE = 0x0B0802,
    SENSE_ABORTED_BY_NEXUS_LOSS = 0x0B2907,
    SENSE_ABORTED_BY_ANOTHER_HOST = 0x0B2F00,
    SENSE_OVERLAPPED_COMMANDS = 0x0B4E00,
};

enum scsi_sense_key {
    KEY_RECOVERED_ERROR = 0x1,
    KEY_NOT_READY = 0x2,
    KEY_HARDWARE_ERROR = 0x4,
    KEY_ILLEGAL_REQUEST = 0x5,
    KEY_UNIT_ATTENTION = 0x6,
    KEY_ABORTED_COMMAND = 0xB,
};

enum {
    SENSE_FIXED_SIZE = 18,
    SENSE_TEXT_SIZE = 128,
};

static inline enum scsi_sense sense_of(uint8_t key, uint8_t asc, uint8_t ascq)
{
    return (enum scsi_sense)(key << 16 | asc << 8 | ascq);
}

static inline uint8_t sense_key(enum scsi_sense sense)
{
    return (uint8_t)(sense >> 16);
}

static inline uint8_t sense_asc(enum scsi_sense sense)
{
    return (uint8_t)(sense >> 8);
}

static inline uint8_t sense_ascq(enum scsi_sense sense)
{
    return (uint8_t)sense;
}

void sense_write_fixed(struct writer *out, enum scsi_sense sense);
void sense_write_descriptor(struct writer *out, enum scsi_sense sense);

bool sense_is_well_formed(const uint8_t *data, size_t length);

/* The code in sense data of either format; SENSE_NONE if the bytes are neither. */
enum scsi_sense sense_parse(const uint8_t *data, size_t length);

/* Copies fixed-format sense exactly, and turns descriptor-format sense into fixed format. */
void sense_copy_as_fixed(struct writer *out, const uint8_t *data, size_t length);

/* For example "05/3B/0E illegal request: the source element is empty". Returns `text`. */
const char *sense_describe(enum scsi_sense sense, char text[SENSE_TEXT_SIZE]);
