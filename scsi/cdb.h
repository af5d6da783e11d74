/* Tables of opcodes, and the CDB fields that they describe. A `cdb` has SCSI_CDB_SIZE bytes. */
#pragma once

#include "scsi/scsi.h"

#include <stdbool.h>

enum cdb_direction {
    DIRECTION_UNKNOWN, /* the opcode is not in the table */
    DIRECTION_NONE,
    DIRECTION_IN,
    DIRECTION_OUT,
};

/* Which of another nexus's reservations a command passes (SPC-3 5.6.1, SMC-2 5.3). */
enum cdb_reservation_class {
    PASSES_NONE,
    PASSES_WRITE_EXCLUSIVE, /* the persistent write-exclusive types only */
    PASSES_PERSISTENT,      /* every persistent reservation, but not RESERVE */
    PASSES_ALL,
};

enum cdb_duration {
    DURATION_MOTION, /* also that of an unknown opcode, which may move anything */
    DURATION_SHORT,
    DURATION_INVENTORY,
};

enum cdb_flag {
    CDB_READ_ONLY = 1 << 0,      /* changes nothing, so a read-only host may send it */
    CDB_MOVES_MEDIA = 1 << 1,    /* MOVE MEDIUM and EXCHANGE MEDIUM */
    CDB_OLD_LUN_BITS = 1 << 2,   /* bits 7-5 of byte 1 once held the LUN, and mean nothing else */
    CDB_NO_ATTENTION = 1 << 3,   /* runs while a unit attention is pending */
    CDB_KEEPS_ELEMENTS = 1 << 4, /* changes something, but no element's status */
};

struct cdb_info {
    const char *name; /* NULL for an unknown opcode */
    uint8_t length;
    enum cdb_direction direction;
    uint8_t size_offset; /* of the allocation or parameter list length */
    uint8_t size_width;
    enum cdb_reservation_class reservation;
    enum cdb_duration duration;
    unsigned flags;
};

/* By opcode. Each type of logical unit has a table, since they give some opcodes other meanings. */
extern const struct cdb_info changer_opcodes[256];

/* What a table says of one particular command. */
struct cdb_traits {
    const char *name; /* never NULL */
    uint8_t length;   /* never 0 */
    enum cdb_direction direction;
    uint32_t transfer_length;
    enum cdb_reservation_class reservation; /* refined by fields such as CURDATA and PREVENT */
    enum cdb_duration duration;
    unsigned flags;
};

struct cdb_traits cdb_look_up(const struct cdb_info opcodes[256], const uint8_t *cdb);

/* Clears the old LUN bits of byte 1, for the opcodes that have them. */
void cdb_clear_lun_bits(uint8_t *cdb, const struct cdb_traits *traits);

/* The rest use the changer's table, and so suit a changer's commands and those of SPC. */

/* Never NULL: an unknown opcode gets the most cautious entry. */
const struct cdb_info *cdb_info(uint8_t opcode);

/* The command's name, or "unknown command". */
const char *cdb_name(const uint8_t *cdb);
bool cdb_has_flag(const uint8_t *cdb, enum cdb_flag flag);

/* From the table, or else from the opcode's group; 16 where the group does not say. */
uint8_t cdb_length(const uint8_t *cdb);

/* The allocation length or parameter list length; 0 for a command that has neither. */
uint32_t cdb_transfer_length(const uint8_t *cdb);
void cdb_set_transfer_length(uint8_t *cdb, uint32_t length);

/* The CONTROL byte. */
uint8_t cdb_control(const uint8_t *cdb);

/* Bits 4-0 of byte 1. */
uint8_t cdb_service_action(const uint8_t *cdb);

/* The opcode by which a changer that shares a drive's LUN knows the same command. */
uint8_t cdb_attached_opcode(uint8_t opcode);

/* Whether it is a MODE SELECT, of either size. */
bool cdb_selects_mode(const uint8_t *cdb);

/* Whether a PREVENT ALLOW MEDIUM REMOVAL command prevents. */
bool cdb_prevents_removal(const uint8_t *cdb);
void cdb_set_prevent(uint8_t *cdb);
