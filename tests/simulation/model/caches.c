/* An answer from the page cache must be one that the library has given since the last notice about
 * that page reached the gateway. One from the inventory cache must be what the library would have
 * said at a moment between the command's submission and its end. A slot whose status lags its robot
 * is left out while it does: the cache may be ahead of the library there. So is one that the
 * library showed as unscanned since the submission, since a scan may end between two of the cache's
 * reads. */
#include "tests/simulation/model/model.h"

#include "scsi/cdb.h"
#include "scsi/mode_page.h"
#include "tests/simulation/world/library.h"

#include <string.h>

enum {
    KEY_SIZE = 3, /* the opcode, EVPD or DBD, and the page */
    LONGEST_PAGE = 128,
    EVPD = 0x01,
    EXCEPTION_CODE_OFFSET = 4, /* in an element descriptor */
    UNSCANNED = 0x8303,
};

struct page {
    uint8_t key[KEY_SIZE];
    bool whole;
    uint8_t length;
    uint8_t data[LONGEST_PAGE];
};

static struct page *first_page(const struct model *model)
{
    return (struct page *)model->pages.data;
}

static size_t page_count(const struct model *model)
{
    return model->pages.length / sizeof(struct page);
}

static void remember_page(struct model *model, const uint8_t *cdb, const uint8_t *data,
                          size_t length)
{
    struct page page = {.whole = length < cdb_transfer_length(cdb),
                        .length = (uint8_t)MIN(length, LONGEST_PAGE)};
    struct writer out = writer_of(page.data, sizeof page.data);
    write_bytes(&out, data, length);
    memcpy(page.key, cdb, KEY_SIZE);
    buffer_append(&model->pages, &page, sizeof page);
}

static void remember_truth(struct model *model, struct command *command)
{
    struct scsi_outcome outcome = library_would_answer(model->world, command->cdb, &model->scratch);
    struct answer truth = answer_to(command, outcome, model->scratch.data, model->scratch.length);
    command->truths[command->truth_count++ % TRUTH_COUNT] = truth;
}

void caches_library_answered(struct model *model, const uint8_t *cdb, const uint8_t *data,
                             size_t length)
{
    if (cdb[0] == OP_INQUIRY || cdb[0] == OP_MODE_SENSE_6 || cdb[0] == OP_MODE_SENSE_10) {
        remember_page(model, cdb, data, length);
    }
    /* Only the gateway's own TEST UNIT READY can tell it that no unit attention is waiting. */
    if (cdb[0] != OP_TEST_UNIT_READY || stamp_of(cdb) != 0) {
        return;
    }
    LIST_EACH (command, &model->open_commands, struct command, node) {
        if (command->cdb[0] == OP_READ_ELEMENT_STATUS && command->arrivals == 0 &&
            !library_would_wait(model->world, command->cdb)) {
            remember_truth(model, command);
        }
    }
}

static void forget_pages(struct model *model, bool (*is_named)(const uint8_t *key, int page),
                         int page)
{
    size_t kept = 0;
    for (size_t i = 0; i < page_count(model); i++) {
        if (!is_named(first_page(model)[i].key, page)) {
            first_page(model)[kept++] = first_page(model)[i];
        }
    }
    model->pages.length = kept * sizeof(struct page);
}

enum {
    EVERY_PAGE = -1
};

static bool is_mode_page(const uint8_t *key, int page)
{
    return key[0] != OP_INQUIRY &&
           (page == EVERY_PAGE || key[2] == page || key[2] == MODE_PAGE_ALL);
}

static bool is_inquiry_page(const uint8_t *key, int page)
{
    return key[0] == OP_INQUIRY && (page == EVERY_PAGE || key[2] == page || !(key[1] & EVPD));
}

void caches_notice(struct model *model, bool mode_pages, bool inquiry_data)
{
    if (mode_pages) {
        forget_pages(model, is_mode_page, EVERY_PAGE);
    }
    if (inquiry_data) {
        forget_pages(model, is_inquiry_page, EVERY_PAGE);
    }
}

void caches_notice_aer(struct model *model, const struct adt_aer *aer)
{
    STORY(model->world->now, "gateway: gets an AER");
    if (!aer) {
        caches_notice(model, true, true);
        return;
    }
    for (size_t i = 0; i < aer->mode.count; i++) {
        forget_pages(model, is_mode_page, aer->mode.pages[i]);
    }
    for (size_t i = 0; i < aer->vpd.count; i++) {
        forget_pages(model, is_inquiry_page, aer->vpd.pages[i]);
    }
}

void caches_notice_attention(struct model *model, enum scsi_sense sense)
{
    bool reset = sense_asc(sense) == sense_asc(SENSE_POWER_ON_OR_RESET);
    caches_notice(model, reset || sense == SENSE_MODE_PARAMETERS_CHANGED,
                  reset || sense == SENSE_MICROCODE_CHANGED || sense == SENSE_INQUIRY_DATA_CHANGED);
}

void caches_check_page(struct model *model, const struct command *command,
                       const struct answer *answer)
{
    model->tally->cached_pages++;
    for (size_t i = 0; i < page_count(model) && model->hosted; i++) {
        const struct page *page = &first_page(model)[i];
        if (memcmp(page->key, command->cdb, KEY_SIZE) == 0 &&
            (page->whole || command->allocation <= page->length)) {
            struct answer known = answer_to(command, OUTCOME_GOOD, page->data, page->length);
            if (answers_equal(answer, &known)) {
                return;
            }
        }
    }
    model_blame(model, CHECK_PAGE, command,
                "got an answer that the library has not given since its last notice");
}

static bool shows_unscanned(const uint8_t *descriptor, size_t length)
{
    struct reader in = reader_of(descriptor, length);
    read_skip(&in, EXCEPTION_CODE_OFFSET);
    return read_u16(&in) == UNSCANNED;
}

static bool differs_only_where_status_lags(struct model *model, const struct command *command,
                                           const uint8_t *data, const struct answer *answer)
{
    struct buffer *truth = &model->scratch;
    library_would_answer(model->world, command->cdb, truth);
    struct reader in = reader_of(truth->data, truth->length);
    element_report_header_read(&in);
    size_t size = element_page_header_read(&in).descriptor_length;
    bool lagged = false;
    size_t length = MIN(truth->length, answer->length);
    for (size_t at = 2 * ELEMENT_HEADER_SIZE; size > 0 && at < length; at += size) {
        struct reader descriptor = read_part(&in, size);
        bool was_scanning = model->unscanned_time >= command->oldest_status &&
                            shows_unscanned(data + at, length - at);
        bool lags = was_scanning ||
                    beliefs_status_lagged(model, read_u16(&descriptor), command->oldest_status);
        /* This truth is newer than the gateway's probe, and the door may have closed in between. */
        if (lags || shows_unscanned(truth->data + at, length - at)) {
            memcpy(truth->data + at, data + at, MIN(size, length - at));
        }
        lagged |= lags;
    }
    struct answer patched = answer_to(command, OUTCOME_GOOD, truth->data, truth->length);
    return lagged && answers_equal(answer, &patched);
}

void caches_check_inventory(struct model *model, const struct command *command, const uint8_t *data,
                            const struct answer *answer)
{
    model->tally->cached_inventories++;
    for (size_t i = 0; i < MIN(command->truth_count, TRUTH_COUNT) && model->hosted; i++) {
        if (answers_equal(answer, &command->truths[i])) {
            return;
        }
    }
    if (command->truth_count == 0 || !model->world->changer ||
        !differs_only_where_status_lags(model, command, data, answer)) {
        model_blame(model, CHECK_INVENTORY, command,
                    "got an answer that the library would not give");
    }
}
