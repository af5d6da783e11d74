#include "tests/simulation/model/command.h"

#include <isa-l/crc64.h>

enum {
    STAMP_OFFSET = 12,
    PASSES_ANY = PASSES_RESERVE | PASSES_PERSISTENT_RESERVATION,
};

static const struct {
    const char *name;
    unsigned traits;
} kinds[COMMAND_KIND_COUNT] = {
    [TEST_UNIT_READY] = {"TEST UNIT READY", PASSES_PERSISTENT_RESERVATION},
    [INQUIRY] = {"INQUIRY", PASSES_ANY | IGNORES_ATTENTION},
    [REQUEST_SENSE] = {"REQUEST SENSE", PASSES_ANY | IGNORES_ATTENTION},
    [REPORT_LUNS] = {"REPORT LUNS", PASSES_ANY | IGNORES_ATTENTION},
    [LOG_SENSE] = {"LOG SENSE", PASSES_ANY},
    [MODE_SENSE] = {"MODE SENSE", 0},
    [MODE_SELECT] = {"MODE SELECT", CHANGES},
    [READ_ELEMENTS] = {"READ ELEMENT STATUS", INVENTORY_LIMIT},
    [READ_CURRENT_ELEMENTS] = {"READ ELEMENT STATUS (CURDATA)", PASSES_ANY | INVENTORY_LIMIT},
    [MOVE] = {"MOVE MEDIUM", CHANGES | MOTION_LIMIT},
    [EXCHANGE] = {"EXCHANGE MEDIUM", CHANGES | MOTION_LIMIT},
    [POSITION] = {"POSITION TO ELEMENT", CHANGES | MOTION_LIMIT},
    [INITIALIZE] = {"INITIALIZE ELEMENT STATUS", CHANGES | INVENTORY_LIMIT},
    [PREVENT] = {"PREVENT", CHANGES},
    [ALLOW] = {"ALLOW", CHANGES | PASSES_ANY},
    [READ_BUFFER] = {"READ BUFFER", MOTION_LIMIT},
    [WRITE_BUFFER] = {"WRITE BUFFER", CHANGES | MOTION_LIMIT},
    [VENDOR_COMMAND] = {"vendor command", CHANGES | MOTION_LIMIT},
    [RESERVE] = {"RESERVE", CHANGES | ABOUT_RESERVATIONS},
    [RELEASE] = {"RELEASE", CHANGES | ABOUT_RESERVATIONS},
    [RESERVE_IN] = {"PERSISTENT RESERVE IN", ABOUT_RESERVATIONS},
    [RESERVE_OUT] = {"PERSISTENT RESERVE OUT", CHANGES | ABOUT_RESERVATIONS},
};

const char *command_name(const struct command *command)
{
    return kinds[command->kind].name;
}

bool command_is(const struct command *command, enum command_trait trait)
{
    return kinds[command->kind].traits & trait;
}

void command_stamp(struct command *command)
{
    struct writer out = writer_of(command->cdb + STAMP_OFFSET, SCSI_CDB_SIZE - STAMP_OFFSET);
    write_u32(&out, command->serial);
}

uint32_t stamp_of(const uint8_t *cdb)
{
    struct reader in = reader_of(cdb + STAMP_OFFSET, SCSI_CDB_SIZE - STAMP_OFFSET);
    return read_u32(&in);
}

uint64_t digest_of(const uint8_t *data, size_t length)
{
    return length > 0 ? crc64_ecma_refl(0, data, length) : 0;
}

struct answer answer_to(const struct command *command, struct scsi_outcome outcome,
                        const uint8_t *data, size_t length)
{
    uint32_t offered = (uint32_t)MIN(length, command->allocation);
    uint32_t kept = MIN(offered, command->buffer_size);
    return (struct answer){outcome, kept, offered - kept, digest_of(data, kept)};
}

bool answers_equal(const struct answer *a, const struct answer *b)
{
    return outcomes_equal(a->outcome, b->outcome) && a->length == b->length &&
           a->overflow == b->overflow && a->digest == b->digest;
}

struct scsi_outcome outcome_of(uint8_t status, const uint8_t *sense, size_t sense_length)
{
    return (struct scsi_outcome){
        status, status == STATUS_CHECK_CONDITION ? sense_parse(sense, sense_length) : SENSE_NONE};
}

bool outcome_is_success(struct scsi_outcome outcome)
{
    return outcome.status == STATUS_GOOD || sense_key(outcome.sense) == KEY_RECOVERED_ERROR;
}

bool outcomes_equal(struct scsi_outcome a, struct scsi_outcome b)
{
    return a.status == b.status && a.sense == b.sense;
}

unsigned outcome_code(struct scsi_outcome outcome)
{
    return outcome.status == STATUS_CHECK_CONDITION ? (unsigned)outcome.sense : outcome.status;
}
