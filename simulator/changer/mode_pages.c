/* MODE SENSE and MODE SELECT of the three changer pages (SMC-2, 7.3). A host can change the first
 * address of each element type, until the next reset; nothing is saved. */
#include "scsi/mode_page.h"
#include "simulator/changer/internal.h"

#include <string.h>

enum {
    PAGE_CAPABILITIES = 0x1F,
    SAVE_PAGES = 0x01,
    NO_BLOCK_DESCRIPTORS = 0x08,
    BLOCK_DESCRIPTOR_SIZE = 8,
    PAGE_SAVABLE = 0x80,
    PAGE_HEADER_SIZE = 2,
    LONG_PAGE_LENGTH = 18,
    GEOMETRY_LENGTH = 2,
    /* A bit for each type that keeps a tape: drives, mail slots and slots, but not the picker. */
    HOMES = 0x0E,
    VOLUME_TAG_READER = 0x02,
};

static void write_addresses(const struct changer *changer, enum mode_values values,
                            struct writer *out)
{
    const struct layout *layout =
        values == MODE_VALUES_DEFAULT ? &changer->default_layout : &changer->inventory->layout;
    bool mask = values == MODE_VALUES_CHANGEABLE;
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        write_u16(out, mask ? UINT16_MAX : layout->first[type]);
        write_u16(out, mask ? 0 : elements_counted(changer, type));
    }
    write_zeros(out, 2);
}

static void write_capabilities(struct writer *out)
{
    /* Where a tape can go from the picker, a slot, a mail slot and a drive. */
    static const uint8_t routes[] = {0, HOMES, HOMES, HOMES, 0, 0, 0, 0};
    write_u8(out, HOMES);
    write_u8(out, VOLUME_TAG_READER);
    write_bytes(out, routes, sizeof routes); /* by MOVE MEDIUM */
    write_bytes(out, routes, sizeof routes); /* by EXCHANGE MEDIUM */
}

static bool is_page(uint8_t page)
{
    return page >= MODE_PAGE_ELEMENT_ADDRESSES && page <= PAGE_CAPABILITIES;
}

static void write_page(const struct changer *changer, uint8_t page, enum mode_values values,
                       struct writer *out)
{
    uint8_t length = page == MODE_PAGE_GEOMETRY ? GEOMETRY_LENGTH : LONG_PAGE_LENGTH;
    bool savable = page == MODE_PAGE_ELEMENT_ADDRESSES && changer->options.quirks.block_descriptor;
    write_u8(out, savable ? page | PAGE_SAVABLE : page);
    write_u8(out, length);
    if (page == MODE_PAGE_ELEMENT_ADDRESSES) {
        write_addresses(changer, values, out);
    } else if (values == MODE_VALUES_CHANGEABLE) {
        write_zeros(out, length);
    } else if (page == MODE_PAGE_GEOMETRY) {
        write_u8(out, changer->rotate);
        write_u8(out, 0);
    } else {
        write_capabilities(out);
    }
}

static void write_pages(const struct changer *changer, struct mode_request request,
                        struct writer *out)
{
    for (uint8_t page = MODE_PAGE_ELEMENT_ADDRESSES; is_page(page); page++) {
        if (request.page == MODE_PAGE_ALL || request.page == page) {
            write_page(changer, page, request.values, out);
        }
    }
}

struct scsi_outcome serve_mode_sense(struct changer_job *job, struct writer *out)
{
    struct mode_request request = mode_request_decode(job->command.cdb);
    const struct quirks *quirks = &job->changer->options.quirks;
    if (quirks->refuse_mode_sense_6 && job->command.cdb[0] == OP_MODE_SENSE_6) {
        return OUTCOME_CHECK(SENSE_INVALID_OPCODE);
    }
    if (quirks->no_mode_pages || (request.page != MODE_PAGE_ALL && !is_page(request.page)) ||
        (request.subpage != 0 && request.subpage != MODE_SUBPAGE_ALL)) {
        return OUTCOME_BAD_CDB;
    }
    if (request.values == MODE_VALUES_SAVED) {
        return OUTCOME_CHECK(SENSE_SAVING_NOT_SUPPORTED);
    }
    bool dbd = job->command.cdb[1] & NO_BLOCK_DESCRIPTORS;
    if (dbd && quirks->refuse_dbd) {
        return changer_refusal(job->changer);
    }
    size_t block = quirks->block_descriptor && !dbd ? BLOCK_DESCRIPTOR_SIZE : 0;
    struct writer measure = writer_of(NULL, 0);
    write_pages(job->changer, request, &measure);
    mode_header_write(out, job->command.cdb[0], block + measure.length);
    /* Either header ends with the length of the block descriptors. */
    write_uint_at(out, out->length - 1, block, 1);
    write_zeros(out, block);
    write_pages(job->changer, request, out);
    return OUTCOME_GOOD;
}

/* A host cannot give address 0 to an element, since it stands for the default picker. */
static bool select_addresses(const struct changer *changer, struct reader *in,
                             struct layout *layout)
{
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        uint16_t first = read_u16(in);
        uint16_t count = read_u16(in);
        if (count != elements_counted(changer, type) ||
            (first == 0 && count > 0 && layout->first[type] != 0)) {
            return false;
        }
        layout->first[type] = first;
    }
    return layout_is_valid(layout);
}

static bool select_page(const struct changer *changer, uint8_t page, struct reader *in,
                        struct layout *layout)
{
    if (!is_page(page)) {
        return false;
    }
    uint8_t current[PAGE_HEADER_SIZE + LONG_PAGE_LENGTH];
    struct writer out = writer_of(current, sizeof current);
    write_page(changer, page, MODE_VALUES_CURRENT, &out);
    if (in->left != out.length - PAGE_HEADER_SIZE) {
        return false;
    }
    if (page == MODE_PAGE_ELEMENT_ADDRESSES) {
        return select_addresses(changer, in, layout);
    }
    return memcmp(in->data, current + PAGE_HEADER_SIZE, in->left) == 0;
}

struct scsi_outcome serve_mode_select(struct changer_job *job, struct writer *out)
{
    (void)out;
    struct changer *changer = job->changer;
    struct reader *in = &job->parameters;
    if (job->command.cdb[1] & SAVE_PAGES) {
        return OUTCOME_BAD_CDB;
    }
    if (in->left == 0) {
        return OUTCOME_GOOD;
    }
    struct layout layout = changer->inventory->layout;
    struct reader pages = mode_pages_of(job->command.cdb[0], in->data, in->left);
    struct mode_page page;
    while (mode_page_next(&pages, &page)) {
        if (page.subpage != 0 || !select_page(changer, page.code, &page.body, &layout)) {
            return OUTCOME_BAD_PARAMETERS;
        }
    }
    if (pages.overrun) {
        return OUTCOME_CHECK(SENSE_PARAMETER_LIST_LENGTH);
    }
    if (memcmp(&layout, &changer->inventory->layout, sizeof layout) != 0) {
        changer->inventory->layout = layout;
        initiators_raise(changer, SENSE_MODE_PARAMETERS_CHANGED, job->initiator);
    }
    return OUTCOME_GOOD;
}
