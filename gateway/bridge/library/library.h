/* What the gateway knows of the library in either mode: the pages that it has given, which of them
 * are in doubt, and its identity. The identity is read after each login and kept across restarts,
 * so that hosts keep their device while the link is down. */
#pragma once

#include "gateway/bridge/dispatch/dispatch.h"
#include "gateway/bridge/stores/page_cache.h"
#include "gateway/bridge/stores/saved_file.h"
#include "scsi/primary.h"

enum {
    /* Some libraries read only the low byte of INQUIRY's allocation length, as SCSI-2 did. */
    WHOLE_PAGE_ALLOCATION = 255
};

enum doubt {
    DOUBT_MODE_PAGES = 1 << 0,
    DOUBT_INQUIRY_DATA = 1 << 1,
    DOUBT_ELEMENTS = 1 << 2,
    DOUBT_EVERYTHING = DOUBT_MODE_PAGES | DOUBT_INQUIRY_DATA | DOUBT_ELEMENTS,
};

struct library {
    struct dispatcher *dispatcher;
    struct saved_file *file;
    void (*doubted)(void *context, unsigned doubts);
    void *context;

    struct page_cache pages;
    uint64_t doubted_at;   /* the last request sent before pages were last put in doubt */
    uint8_t pages_to_read; /* counts down through the pages of a refresh */
    bool reading;
    bool unsaved;
};

/* ---- notice.c: signs that the library has changed ------------------------------------------ */

void library_doubt(struct library *library, unsigned doubts);
void library_notice(struct library *library, enum backend_change change, uint8_t page);
void library_notice_attention(struct library *library, enum scsi_sense sense);

/* Each command as it is sent, and as it ends. */
void library_sending(struct library *library, const struct request *request);
void library_answered(struct library *library, const struct request *request,
                      const struct backend_result *result);

/* Whether a page in the answer to `request` is known to be still true. */
bool library_vouches_for(const struct library *library, const struct request *request);

/* ---- identity.c ---------------------------------------------------------------------------- */

void identity_load(struct library *library);

/* Has the pages read by which hosts know the device. */
void identity_refresh(struct library *library);
void identity_settle(struct library *library, bool may_read);

/* Puts the good answer to an INQUIRY or a MODE SENSE in the page cache, if it is still true. */
void identity_store_page(struct library *library, const struct request *request,
                         const struct backend_result *result);

/* NULL if it is not known. */
const struct cached_page *identity_page(const struct library *library,
                                        struct inquiry_request request);

/* The answer to an INQUIRY that the library cannot be asked. */
struct scsi_outcome identity_answer_offline(const struct library *library, const uint8_t *cdb,
                                            struct writer *out);
