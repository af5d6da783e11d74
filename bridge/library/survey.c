/* Reading what the gateway itself must know of the library, one command at a time. Where damage can
 * pass unseen, this also reads each cached page again until two reads agree. */
#include "bridge/library/library.h"
#include "scsi/cdb.h"

#include <string.h>

#define BUSY_DELAY (500 * MILLISECOND)
#define POSTPONEMENT (10 * SECOND)

enum step {
    STEP_CHECK_PAGE = 0,
    STEP_STANDARD_DATA = 1 << 0,
    STEP_PAGE_LIST = 1 << 1,
    STEP_SERIAL_NUMBER = 1 << 2,
    STEP_IDENTIFICATION = 1 << 3,
    STEP_LAYOUT = 1 << 4,
    STEP_PLAIN_LAYOUT = 1 << 5, /* for a library that refuses DBD */
    STEP_DRIVES = 1 << 6,
    STEP_PLAIN_DRIVES = 1 << 7, /* for one that refuses VOLTAG or CURDATA */
    IDENTITY_STEPS = STEP_LAYOUT - 1,
};

enum {
    DBD = 0x08,
    FAILURE_LIMIT = 3,
    DRIVE_READ_LIMIT = 4,
    DRIVE_DESCRIPTOR_LIMIT = 160,
};

void survey_restart(struct library *library, unsigned doubts)
{
    struct survey *survey = &library->survey;
    survey->steps |= doubts & DOUBT_INQUIRY_DATA ? IDENTITY_STEPS : 0;
    if (doubts != DOUBT_ELEMENTS) {
        survey->steps |= STEP_LAYOUT | STEP_DRIVES;
        survey->steps |= survey->postponed;
        survey->postponed = 0;
        survey->drive_reads = 0;
        survey->is_done = false;
    }
    if (doubts == DOUBT_EVERYTHING) {
        survey->resume_at = 0;
        survey->failures = 0;
    }
}

static void take_refusal(struct library *library, enum scsi_sense sense)
{
    struct survey *survey = &library->survey;
    if (sense_key(sense) != KEY_ILLEGAL_REQUEST) {
        survey->postponed |= survey->step & IDENTITY_STEPS ? IDENTITY_STEPS : survey->step;
    } else if (survey->step & (STEP_LAYOUT | STEP_DRIVES)) {
        survey->steps |= survey->step << 1;
    } else if (survey->step & (STEP_PLAIN_LAYOUT | STEP_PLAIN_DRIVES)) {
        drives_learn(library, NULL, 0);
    }
}

static void on_read(struct request *request, const struct backend_result *result)
{
    struct library *library = request->context;
    struct survey *survey = &library->survey;
    survey->reading = false;
    survey->failures = result->outcome == BACKEND_ANSWERED ? 0 : survey->failures + 1;
    /* No motion goes to a library that has not said which one it is. */
    bool must_repeat =
        survey->failures > FAILURE_LIMIT ? survey->step & IDENTITY_STEPS : survey->failures > 0;
    if (must_repeat || backend_result_is_busy(result)) {
        survey->steps |= survey->step;
        survey->resume_at = survey->failures == 1 ? 0 : site_now(library->file->site) + BUSY_DELAY;
    } else if (!backend_result_is_good(result)) {
        take_refusal(library, backend_result_sense(result));
    } else if (request->command.cdb[0] != OP_READ_ELEMENT_STATUS) {
        identity_store_page(library, request, result);
    } else if (drives_learn(library, result->data_in, result->data_in_length) &&
               backend_is_lossy(library->dispatcher->backend) &&
               ++survey->drive_reads < DRIVE_READ_LIMIT) {
        survey->steps |= survey->step;
    }
    struct cached_page *page = page_cache_find(&library->pages, request->command.cdb);
    if (page && survey->step == STEP_CHECK_PAGE && result->outcome == BACKEND_ANSWERED &&
        !backend_result_is_busy(result)) {
        page->checks_left = (uint8_t)(MAX(page->checks_left, 1) - 1);
        /* A page that the library will not give again is not to be given in its name. */
        page->fresh &= backend_result_is_good(result);
    }
}

static bool compose_inquiry(const struct library *library, enum step step, uint8_t *cdb)
{
    struct inquiry_request request = {.vpd = step != STEP_STANDARD_DATA};
    if (step & (STEP_SERIAL_NUMBER | STEP_IDENTIFICATION)) {
        request.page = step == STEP_SERIAL_NUMBER ? VPD_SERIAL_NUMBER : VPD_IDENTIFICATION;
    }
    inquiry_request_encode(request, cdb);
    cdb_set_transfer_length(cdb, WHOLE_PAGE_ALLOCATION);
    const struct cached_page *known = identity_page(library, request);
    return identity_has_page(library, request) && !(known && known->fresh);
}

static bool compose_drive_report(struct library *library, enum step step, uint8_t *cdb)
{
    struct element_range range = library->layout.ranges[ELEMENT_DRIVE];
    if (!drives_are_wanted(library) || !library->has_layout) {
        return false;
    }
    if (range.count == 0) {
        drives_learn(library, (const uint8_t *)"", 0);
    }
    uint32_t size = 2 * ELEMENT_HEADER_SIZE + (uint32_t)range.count * DRIVE_DESCRIPTOR_LIMIT;
    element_request_encode(&(struct element_request){.type = ELEMENT_DRIVE,
                                                     .voltag = step == STEP_DRIVES,
                                                     .curdata = step == STEP_DRIVES,
                                                     .dvcid = true,
                                                     .start = range.first,
                                                     .count = range.count,
                                                     .allocation = MIN(size, UINT16_MAX)},
                           cdb);
    return range.count > 0;
}

/* False if the step has nothing to ask. */
static bool compose(struct library *library, enum step step, uint8_t *cdb)
{
    if (step & IDENTITY_STEPS) {
        return compose_inquiry(library, step, cdb);
    }
    if (step & (STEP_DRIVES | STEP_PLAIN_DRIVES)) {
        return compose_drive_report(library, step, cdb);
    }
    const uint8_t read[SCSI_CDB_SIZE] = {OP_MODE_SENSE_6, step == STEP_LAYOUT ? DBD : 0,
                                         MODE_PAGE_ELEMENT_ADDRESSES, 0, WHOLE_PAGE_ALLOCATION};
    memcpy(cdb, read, sizeof read);
    return !library->has_layout;
}

static bool compose_check(const struct library *library, uint8_t *cdb)
{
    LIST_EACH (page, &library->pages.pages, struct cached_page, node) {
        if (page->fresh && page->checks_left > 0) {
            memcpy(cdb, page->key, SCSI_CDB_SIZE);
            cdb_set_transfer_length(cdb, page->allocation);
            return true;
        }
    }
    return false;
}

/* The drives come after the checks, since their addresses come from a page. */
static bool compose_next(struct library *library, uint8_t *cdb)
{
    struct survey *survey = &library->survey;
    for (;;) {
        survey->step = survey->steps & -survey->steps;
        if ((survey->step == 0 || survey->step >= STEP_DRIVES) &&
            backend_is_lossy(library->dispatcher->backend) && compose_check(library, cdb)) {
            survey->step = STEP_CHECK_PAGE;
            return true;
        }
        if (survey->step == 0) {
            return false;
        }
        survey->steps &= ~survey->step;
        if (compose(library, survey->step, cdb)) {
            return true;
        }
    }
}

static void resume_postponed(struct survey *survey)
{
    survey->steps |= survey->postponed | STEP_DRIVES;
    survey->postponed = 0;
    survey->is_done = false;
}

void survey_settle(struct library *library)
{
    struct survey *survey = &library->survey;
    const struct site *site = library->file->site;
    if (survey->reading || !dispatch_is_up(library->dispatcher) ||
        !site_is_due(site, survey->resume_at)) {
        return;
    }
    if (survey->is_done && survey->postponed && site_is_due(site, survey->done_at + POSTPONEMENT)) {
        resume_postponed(survey);
    }
    uint8_t cdb[SCSI_CDB_SIZE];
    if (compose_next(library, cdb)) {
        survey->reading = true;
        dispatch_ask(library->dispatcher, cdb, on_read, library);
    } else if (!survey->is_done || library->unsaved) {
        survey->done_at = survey->is_done ? survey->done_at : site_now(site);
        survey->is_done = true;
        identity_review(library, !(survey->postponed & IDENTITY_STEPS));
    }
}

bool survey_clears_motion(struct library *library, uint64_t task_serial)
{
    struct survey *survey = &library->survey;
    if (survey->is_done && survey->postponed &&
        (task_serial > survey->resumed_for ||
         site_now(library->file->site) > survey->done_at + SECOND)) {
        survey->resumed_for = MAX(survey->resumed_for, task_serial);
        resume_postponed(survey);
        survey_settle(library);
    }
    return survey->is_done;
}
