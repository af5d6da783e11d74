/* Signs that the library has changed, and what each one puts in doubt. */
#include "bridge/library/library.h"
#include "scsi/cdb.h"
#include "scsi/mode_page.h"
#include "scsi/unit_attention.h"

static void announce(struct library *library, unsigned doubts)
{
    if (doubts != DOUBT_ELEMENTS) {
        library->doubted_at = library->dispatcher->last_serial;
    }
    library->has_layout &= !(doubts & DOUBT_MODE_PAGES);
    survey_restart(library, doubts);
    library->events->doubted(library->context, doubts);
}

void library_doubt(struct library *library, unsigned doubts)
{
    if (doubts & DOUBT_MODE_PAGES) {
        page_cache_drop_mode_page(&library->pages, MODE_PAGE_ALL);
    }
    if (doubts & DOUBT_INQUIRY_DATA) {
        page_cache_drop_inquiry(&library->pages);
    }
    announce(library, doubts);
}

void library_notice(struct library *library, enum backend_change change, uint8_t page)
{
    if (change == CHANGED_MODE_PAGE) {
        page_cache_drop_mode_page(&library->pages, page);
        announce(library, DOUBT_MODE_PAGES);
    } else if (change == CHANGED_VPD_PAGE) {
        page_cache_drop_vpd_page(&library->pages, page);
        announce(library, DOUBT_INQUIRY_DATA);
    } else {
        library_doubt(library, change == CHANGED_READINESS ? DOUBT_ELEMENTS : DOUBT_INQUIRY_DATA);
    }
}

static unsigned doubts_of(enum scsi_sense sense)
{
    switch (sense) {
    case SENSE_MAIL_SLOT_ACCESSED:
    case SENSE_RESERVATIONS_PREEMPTED:
    case SENSE_RESERVATIONS_RELEASED:
    case SENSE_REGISTRATIONS_PREEMPTED:
    case SENSE_COMMANDS_CLEARED:
        return DOUBT_ELEMENTS;
    default:
        if (unit_attention_is_reset(sense) ||
            sense_asc(sense) == sense_asc(SENSE_INQUIRY_DATA_CHANGED)) {
            return DOUBT_EVERYTHING;
        }
        /* Even a closed door: a magazine may have come or gone, with its element addresses. */
        return DOUBT_ELEMENTS | DOUBT_MODE_PAGES;
    }
}

void library_notice_attention(struct library *library, enum scsi_sense sense)
{
    library_doubt(library, doubts_of(sense));
}

static bool selects_mode(const struct request *request)
{
    return cdb_selects_mode(request->command.cdb);
}

void library_sending(struct library *library, const struct request *request)
{
    if (selects_mode(request)) {
        library_doubt(library, DOUBT_MODE_PAGES);
    }
}

void library_answered(struct library *library, const struct request *request,
                      const struct backend_result *result)
{
    library_sending(library, request);
    enum scsi_sense sense = backend_result_sense(result);
    if (sense_key(sense) == KEY_UNIT_ATTENTION) {
        library_notice_attention(library, sense);
    }
}

bool library_vouches_for(const struct library *library, const struct request *request)
{
    return request->serial > library->doubted_at &&
           !dispatch_has_sent(library->dispatcher, selects_mode);
}
