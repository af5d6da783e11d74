/* The library's last known INQUIRY data. It is read after each Port Login and kept across restarts,
 * so that hosts keep their device while the link is down. The pages live in the page cache. */
#pragma once

#include "gateway/bridge/page_cache.h"
#include "gateway/bridge/request.h"
#include "scsi/primary.h"

enum {
    /* Some libraries read only the low byte of INQUIRY's allocation length, as SCSI-2 did. */
    WHOLE_PAGE_ALLOCATION = 255
};

struct identity {
    uint8_t pages_to_read; /* counts down through the pages of a refresh */
    bool reading;
    bool unsaved;
};

void identity_load(struct bridge *bridge);

/* Has the bridging manager read the pages by which hosts know the device. */
void identity_refresh(struct bridge *bridge);
void identity_settle(struct bridge *bridge);

/* Puts the good answer to an INQUIRY or a MODE SENSE in the page cache, unless a notice came while
 * it was in flight. */
void identity_store_page(const struct request *request, const struct backend_result *result);

/* NULL if it is not known. */
const struct cached_page *identity_page(const struct bridge *bridge,
                                        struct inquiry_request request);

void identity_answer_offline(struct task *task);
