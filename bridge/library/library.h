/* What the gateway knows of the library in either mode: the pages that it has given, which of them
 * are in doubt, its identity, its element addresses and its drives. A survey reads the last three
 * after each login and notice. The identity is kept across restarts, so that hosts keep their
 * device while the link is down. */
#pragma once

#include "bridge/dispatch/dispatch.h"
#include "bridge/stores/page_cache.h"
#include "bridge/stores/saved_file.h"
#include "scsi/element_layout.h"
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

struct library_events {
    void (*doubted)(void *context, unsigned doubts);
    /* The link has come up to another library than before. */
    void (*replaced)(void *context);
    void (*drives_changed)(void *context);
};

struct survey {
    unsigned steps;     /* a bit for each that is still to be taken */
    unsigned postponed; /* those that the library could not answer at the time */
    unsigned step;      /* under way */
    bool reading;
    bool is_done;
    unsigned failures; /* in a row */
    uint8_t drive_reads;
    uint64_t done_at;
    uint64_t resumed_for; /* the last motion for whose sake the postponed steps were taken */
    uint64_t resume_at;
};

struct library {
    struct dispatcher *dispatcher;
    struct saved_file *file;
    const struct library_events *events;
    void *context;

    struct page_cache pages;
    bool forbids_cache;
    uint64_t doubted_at; /* the last request sent before pages were last put in doubt */
    struct survey survey;

    char name[4 * IDENTITY_TEXT_SIZE]; /* when the last survey ended; empty if none is known */
    bool may_be_replaced;
    uint64_t replacements;
    bool unsaved;

    struct element_layout layout; /* the last known */
    bool has_layout;              /* and it is not in doubt */
    struct robot_drives drives;
    int32_t bay_found; /* by our serial number; -1 if it is not */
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

/* After a survey: saves what has changed, and if the identity `is_whole` notices another library.
 */
void identity_review(struct library *library, bool is_whole);

/* Whether the library has that page, as far as we know. */
bool identity_has_page(const struct library *library, struct inquiry_request request);

/* Its serial number, as printable text; empty if none is known. */
void identity_serial(const struct library *library, char serial[IDENTITY_TEXT_SIZE]);

/* Puts the good answer to an INQUIRY or a MODE SENSE in the page cache, if it is still true. */
void identity_store_page(struct library *library, const struct request *request,
                         const struct backend_result *result);

/* NULL if it is not known. */
const struct cached_page *identity_page(const struct library *library,
                                        struct inquiry_request request);

/* The answer to an INQUIRY that the library cannot be asked. */
struct scsi_outcome identity_answer_offline(const struct library *library, const uint8_t *cdb,
                                            struct writer *out);

/* ---- survey.c ------------------------------------------------------------------------------ */

/* Has whatever those doubts concern read again. */
void survey_restart(struct library *library, unsigned doubts);
void survey_settle(struct library *library);

/* Whether enough is known for a motion to go. If not, the survey is under way. A library that
 * is ready for the motion must first be given the questions that it could not answer before. */
bool survey_clears_motion(struct library *library, uint64_t task_serial);

/* ---- drives.c ------------------------------------------------------------------------------ */

/* Whether anything needs the drives' identifiers. */
bool drives_are_wanted(const struct library *library);

/* Takes the library's report, or NULL for a refusal. False if that is what was known already. */
bool drives_learn(struct library *library, const uint8_t *report, size_t length);

/* Follows the setting `bay`, and a change of back end. */
void drives_configure(struct library *library);

/* Whether the command would send a tape to the gateway's own bay, which has no mechanism. */
bool drives_bar(const struct library *library, const uint8_t *cdb);
