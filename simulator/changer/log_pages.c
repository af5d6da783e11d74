/* LOG SENSE (SPC-3, 6.6), with the first counters of SMC-3's Media Changer Statistics page. */
#include "simulator/changer/internal.h"

enum {
    PAGE_SUPPORTED = 0x00,
    PAGE_STATISTICS = 0x14,
    PAGE_CODE_MASK = 0x3F,
    PPC_OR_SAVE = 0x03,
    PAGE_HEADER_SIZE = 4,
    PAGE_LENGTH_OFFSET = 2,
    NOT_SAVED = 0x20,
};

static struct scsi_outcome write_statistics(const struct robot *robot, uint16_t first,
                                            struct writer *out)
{
    /* By parameter code: moves, picks, pick retries and places. */
    const uint32_t counters[] = {robot->moves, robot->moves, robot->failures, robot->moves};
    if (first >= ARRAY_LENGTH(counters)) {
        return OUTCOME_BAD_CDB;
    }
    for (size_t code = first; code < ARRAY_LENGTH(counters); code++) {
        write_u16(out, (uint16_t)code);
        write_u8(out, NOT_SAVED);
        write_u8(out, sizeof counters[code]);
        write_u32(out, counters[code]);
    }
    return OUTCOME_GOOD;
}

struct scsi_outcome serve_log_sense(struct changer_job *job, struct writer *out)
{
    struct reader in = job_fields(job);
    uint8_t flags = read_u8(&in);
    uint8_t page = read_u8(&in) & PAGE_CODE_MASK;
    uint8_t subpage = read_u8(&in);
    read_skip(&in, 1);
    uint16_t first = read_u16(&in);
    if (flags & PPC_OR_SAVE || subpage != 0) {
        return OUTCOME_BAD_CDB;
    }
    write_u8(out, page);
    write_zeros(out, PAGE_HEADER_SIZE - 1);
    struct scsi_outcome outcome = OUTCOME_GOOD;
    if (page == PAGE_SUPPORTED) {
        write_u8(out, PAGE_SUPPORTED);
        write_u8(out, PAGE_STATISTICS);
    } else if (page == PAGE_STATISTICS) {
        outcome = write_statistics(&job->changer->robot, first, out);
    } else {
        outcome = OUTCOME_BAD_CDB;
    }
    write_uint_at(out, PAGE_LENGTH_OFFSET, out->length - PAGE_HEADER_SIZE, 2);
    return outcome;
}
