/* The library's answers to INQUIRY and MODE SENSE, each under its CDB less the allocation length.
 *
 * Dropped inquiry data is only marked stale: it is the identity that hosts get while the link is
 * down. */
#pragma once

#include "base/list.h"
#include "scsi/scsi.h"

enum {
    PAGE_CACHE_LIMIT = 128 /* pages; past that the oldest goes */
};

struct cached_page {
    struct list node;
    uint8_t key[SCSI_CDB_SIZE];
    bool fresh;
    bool whole; /* it ended before the allocation length did */
    uint32_t allocation;
    uint8_t checks_left; /* how many more reads may be spent on confirming it */
    size_t length;
    uint8_t data[];
};

struct page_cache {
    struct list pages;
    size_t count;
    uint64_t hits;
    uint64_t misses;
    uint64_t invalidations;
};

void page_cache_init(struct page_cache *cache);
void page_cache_free(struct page_cache *cache);

/* Fresh or not; NULL if there is none. */
struct cached_page *page_cache_find(const struct page_cache *cache, const uint8_t *cdb);

/* A fresh page that a second read has yet to confirm, INQUIRY data first; NULL if there is none. */
const struct cached_page *page_cache_find_unchecked(const struct page_cache *cache);

/* Counts a read that was to confirm a page. A page that the library would not give again is no
 * longer fresh, since it must not be given in the library's name. */
void page_cache_count_check(struct page_cache *cache, const uint8_t *cdb, bool was_given);

/* Stores the answer to `cdb` as fresh. One that repeats the fresh page confirms it. */
struct cached_page *page_cache_store(struct page_cache *cache, const uint8_t *cdb,
                                     const uint8_t *data, size_t length);

/* The page with its subpages, and page 3Fh. Page 3Fh itself names every page. */
void page_cache_drop_mode_page(struct page_cache *cache, uint8_t page);

/* The page, and standard INQUIRY data. */
void page_cache_drop_vpd_page(struct page_cache *cache, uint8_t page);
void page_cache_drop_inquiry(struct page_cache *cache);

/* Removes the stale inquiry data for good. */
void page_cache_purge_stale(struct page_cache *cache);
