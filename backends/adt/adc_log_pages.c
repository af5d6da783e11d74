/* The log pages of a drive that is empty, well, and has never been used. */
#include "backends/adt/adc_drive.h"

#include "adt/protocol.h"

enum {
    PAGE_CODE_MASK = 0x3F,
    PAGE_HEADER_SIZE = 4,
    POLLING_DELAY_MILLISECONDS = 500,

    /* A parameter's control byte. None is saved. */
    COUNTER = 0x40,
    BINARY_LIST = 0x43,
};

enum log_page {
    SUPPORTED_PAGES = 0x00,
    DEVICE_STATUS = 0x11,
    TAPE_ALERT_RESPONSE = 0x12,
    REQUESTED_RECOVERY = 0x13,
    DEVICE_STATISTICS = 0x14,
    TAPE_ALERT = 0x2E,
};

/* Runs of like parameters, in rising order. */
static const struct parameters {
    enum log_page page;
    uint16_t first;
    uint16_t last;
    uint8_t control;
    uint8_t size;
    uint32_t value;
} table[] = {
    {DEVICE_STATUS, 0, 0, BINARY_LIST, 4, ADT_VHF_IDLE},
    {DEVICE_STATUS, 1, 1, BINARY_LIST, 2, POLLING_DELAY_MILLISECONDS},
    {TAPE_ALERT_RESPONSE, 0, 0, BINARY_LIST, 8, 0}, /* the 64 flags */
    {REQUESTED_RECOVERY, 0, 0, BINARY_LIST, 1, 0},  /* none */
    {DEVICE_STATISTICS, 0, 4, COUNTER, 4, 0}, /* loads, cleanings, hours on and in motion, metres */
    {TAPE_ALERT, 1, 64, COUNTER, 1, 0},
};

static void write_supported_pages(struct writer *out)
{
    write_u8(out, SUPPORTED_PAGES);
    for (size_t i = 0; i < ARRAY_LENGTH(table); i++) {
        if (i == 0 || table[i].page != table[i - 1].page) {
            write_u8(out, (uint8_t)table[i].page);
        }
    }
}

static void write_parameters(struct writer *out, const struct parameters *run, uint16_t from)
{
    for (unsigned code = MAX(run->first, from); code <= run->last; code++) {
        write_u16(out, (uint16_t)code);
        write_u8(out, run->control);
        write_u8(out, run->size);
        write_uint(out, run->value, run->size);
    }
}

struct scsi_outcome adc_log_sense(struct adc_call *call)
{
    struct reader cdb = reader_of(call->cdb, SCSI_CDB_SIZE);
    read_skip(&cdb, 2);
    uint8_t page = read_u8(&cdb) & PAGE_CODE_MASK;
    uint8_t subpage = read_u8(&cdb);
    read_skip(&cdb, 1);
    uint16_t from = read_u16(&cdb);

    struct writer *out = call->out;
    write_u8(out, page);
    write_zeros(out, PAGE_HEADER_SIZE - 1);
    if (page == SUPPORTED_PAGES) {
        write_supported_pages(out);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(table); i++) {
        if (table[i].page == page) {
            write_parameters(out, &table[i], from);
        }
    }
    write_uint_at(out, 2, out->length - PAGE_HEADER_SIZE, 2);
    return subpage == 0 && out->length > PAGE_HEADER_SIZE
               ? OUTCOME_GOOD
               : OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
}
