/* SEND VOLUME TAG and REQUEST VOLUME ELEMENT ADDRESS (SMC-2, 6.11 and 6.12). Tapes have only a
 * primary tag, whose sequence number is 0. */
#include "base/text.h"
#include "simulator/changer/internal.h"

#include <string.h>

enum action {
    TRANSLATE_ALL = 0x0,
    TRANSLATE_PRIMARY = 0x1,
    TRANSLATE_ALTERNATE = 0x2,
    TRANSLATE_ALL_ANY_SEQUENCE = 0x4,
    TRANSLATE_PRIMARY_ANY_SEQUENCE = 0x5,
    TRANSLATE_ALTERNATE_ANY_SEQUENCE = 0x6,
    ASSERT_PRIMARY = 0x8,
    REPLACE_PRIMARY = 0xA,
    UNDEFINE_PRIMARY = 0xC,
};

enum {
    ADDRESS_COUNT = UINT16_MAX + 1,
    TYPE_MASK = 0x0F,
    ACTION_MASK = 0x1F,
    ACTION_OFFSET = 4, /* in the report's header */
};

/* '?' stands for any one character, and '*' for all the rest. */
static bool label_matches(const char *pattern, const char *label)
{
    for (; *pattern != '*'; pattern++, label++) {
        if (*pattern != *label && (*pattern != '?' || !*label)) {
            return false;
        }
        if (!*pattern) {
            break;
        }
    }
    return true;
}

static bool is_translation(uint8_t action)
{
    return action < ASSERT_PRIMARY;
}

bool tag_search_matches(const struct tag_search *search, const struct place *place,
                        uint16_t address)
{
    if (address < search->next || address >= search->end) {
        return false;
    }
    return !is_translation(search->action) ||
           ((search->type == ELEMENT_ALL || search->type == place->type) && place->label[0] &&
            label_matches(search->pattern, place->label));
}

/* False if the parameter list is too short. mtx sends all 40 bytes. */
static bool read_template(struct reader *in, struct tag_search *search, uint16_t *lowest_sequence)
{
    const uint8_t *template = read_bytes(in, BARCODE_LENGTH);
    read_skip(in, 2);
    *lowest_sequence = read_u16(in);
    read_skip(in, 4);
    if (in->overrun) {
        return false;
    }
    size_t length = 0;
    for (; length < BARCODE_LENGTH && template[length] != ' '; length++) {
        search->pattern[length] = (char)template[length];
    }
    return true;
}

static struct scsi_outcome relabel(struct changer *changer, struct tag_search *search)
{
    struct place *place = inventory_find(changer->inventory, (uint16_t)search->next);
    if (changer_readiness(changer)) {
        return OUTCOME_CHECK(changer_readiness(changer));
    }
    if (!place) {
        return OUTCOME_CHECK(SENSE_INVALID_ELEMENT);
    }
    if (!place->full) {
        return OUTCOME_CHECK(SENSE_SOURCE_EMPTY);
    }
    if (search->action == ASSERT_PRIMARY && place->label[0]) {
        return OUTCOME_BAD_CDB;
    }
    if (!label_is_valid(search->pattern)) {
        return OUTCOME_BAD_PARAMETERS;
    }
    text_copy(place->label, sizeof place->label, search->pattern);
    changer_inventory_changed(changer);
    search->end = search->next + 1;
    return OUTCOME_GOOD;
}

static struct scsi_outcome perform(struct changer *changer, struct tag_search *search,
                                   uint16_t lowest_sequence)
{
    switch (search->action) {
    case TRANSLATE_ALL:
    case TRANSLATE_PRIMARY:
        search->end = lowest_sequence == 0 ? ADDRESS_COUNT : 0;
        return OUTCOME_GOOD;
    case TRANSLATE_ALL_ANY_SEQUENCE:
    case TRANSLATE_PRIMARY_ANY_SEQUENCE:
        search->end = ADDRESS_COUNT;
        return OUTCOME_GOOD;
    case TRANSLATE_ALTERNATE:
    case TRANSLATE_ALTERNATE_ANY_SEQUENCE:
        return OUTCOME_GOOD;
    case ASSERT_PRIMARY:
    case REPLACE_PRIMARY:
    case UNDEFINE_PRIMARY:
        return relabel(changer, search);
    default:
        return OUTCOME_BAD_CDB;
    }
}

struct scsi_outcome serve_send_volume_tag(struct changer_job *job, struct writer *out)
{
    (void)out;
    struct reader in = job_fields(job);
    struct tag_search search = {.valid = true, .type = read_u8(&in) & TYPE_MASK};
    search.next = read_u16(&in);
    read_skip(&in, 1);
    search.action = read_u8(&in) & ACTION_MASK;
    if (search.type >= ELEMENT_TYPE_COUNT) {
        return OUTCOME_BAD_CDB;
    }
    uint16_t lowest_sequence = 0;
    if (search.action != UNDEFINE_PRIMARY &&
        !read_template(&job->parameters, &search, &lowest_sequence)) {
        return OUTCOME_CHECK(SENSE_PARAMETER_LIST_LENGTH);
    }
    struct scsi_outcome outcome = perform(job->changer, &search, lowest_sequence);
    if (outcome.status == STATUS_GOOD) {
        job->initiator->search = search;
    }
    return outcome;
}

struct scsi_outcome serve_request_volume_address(struct changer_job *job, struct writer *out)
{
    struct tag_search *search = &job->initiator->search;
    /* The CDB has the fields of READ ELEMENT STATUS, less its byte of options. */
    struct element_selection selection = {element_request_decode(job->command.cdb), search};
    selection.request.dvcid = false;
    if (selection.request.type >= ELEMENT_TYPE_COUNT) {
        return OUTCOME_BAD_CDB;
    }
    if (!search->valid) {
        return OUTCOME_CHECK(SENSE_COMMAND_SEQUENCE_ERROR);
    }
    /* Each match is reported once. */
    uint32_t next = element_report_write(job->changer, &selection, out);
    search->next = MAX(search->next, next);
    write_uint_at(out, ACTION_OFFSET, search->action, 1);
    return OUTCOME_GOOD;
}
