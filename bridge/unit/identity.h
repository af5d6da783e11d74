/* The pages that the device has given, and above all its INQUIRY data. That is kept across
 * restarts, so that hosts keep their device while the link is down. It is read again whenever the
 * link comes up, to notice a port that now leads to another device. */
#pragma once

#include "bridge/unit/dispatch.h"
#include "bridge/unit/page_cache.h"

struct unit;
struct identity;

enum {
    /* Some libraries read only the low byte of INQUIRY's allocation length, as SCSI-2 did. */
    WHOLE_PAGE_ALLOCATION = 255
};

struct identity *identity_new(struct unit *unit);
struct page_cache *identity_pages(struct identity *identity);

/* Whether the device has ever said what it is, in this run or an earlier one. */
bool identity_is_known(const struct identity *identity);

/* How often the port has been found to lead to another device. */
uint64_t identity_replacements(const struct identity *identity);

/* Whether the result is GOOD, and the page in it cannot have changed on its way. */
bool identity_vouches_for(const struct identity *identity, const struct request *request,
                          const struct backend_result *result);

/* Puts the answer to an INQUIRY or a MODE SENSE in the page cache, if it can vouch for it. */
void identity_store_page(struct identity *identity, const struct request *request,
                         const struct backend_result *result);
