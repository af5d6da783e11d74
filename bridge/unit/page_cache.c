#include "bridge/unit/page_cache.h"

#include "base/alloc.h"
#include "scsi/cdb.h"
#include "scsi/mode_page.h"
#include "scsi/primary.h"

#include <stdlib.h>
#include <string.h>

enum {
    CHECK_LIMIT = 3
};

void page_cache_init(struct page_cache *cache)
{
    list_init(&cache->pages);
}

static void remove_page(struct page_cache *cache, struct cached_page *page)
{
    list_remove(&page->node);
    cache->count--;
    free(page);
}

void page_cache_free(struct page_cache *cache)
{
    LIST_EACH (page, &cache->pages, struct cached_page, node) {
        remove_page(cache, page);
    }
}

static void make_key(const uint8_t *cdb, uint8_t key[SCSI_CDB_SIZE])
{
    memset(key, 0, SCSI_CDB_SIZE);
    memcpy(key, cdb, cdb_length(cdb));
    cdb_set_transfer_length(key, 0);
}

struct cached_page *page_cache_find(const struct page_cache *cache, const uint8_t *cdb)
{
    uint8_t key[SCSI_CDB_SIZE];
    make_key(cdb, key);
    LIST_EACH (page, &cache->pages, struct cached_page, node) {
        if (memcmp(page->key, key, sizeof key) == 0) {
            return page;
        }
    }
    return NULL;
}

const struct cached_page *page_cache_find_unchecked(const struct page_cache *cache)
{
    const struct cached_page *found = NULL;
    LIST_EACH (page, &cache->pages, struct cached_page, node) {
        if (page->fresh && page->checks_left > 0 &&
            (!found || (found->key[0] != OP_INQUIRY && page->key[0] == OP_INQUIRY))) {
            found = page;
        }
    }
    return found;
}

void page_cache_count_check(struct page_cache *cache, const uint8_t *cdb, bool was_given)
{
    struct cached_page *page = page_cache_find(cache, cdb);
    if (page) {
        page->checks_left = (uint8_t)(MAX(page->checks_left, 1) - 1);
        page->fresh &= was_given;
    }
}

/* The oldest page, sparing inquiry data if there is anything else. */
static struct cached_page *least_needed(const struct page_cache *cache)
{
    LIST_EACH (page, &cache->pages, struct cached_page, node) {
        if (page->key[0] != OP_INQUIRY) {
            return page;
        }
    }
    return LIST_FIRST_OF(&cache->pages, struct cached_page, node);
}

struct cached_page *page_cache_store(struct page_cache *cache, const uint8_t *cdb,
                                     const uint8_t *data, size_t length)
{
    struct cached_page *old = page_cache_find(cache, cdb);
    uint8_t checks_left = CHECK_LIMIT;
    if (old && old->fresh) {
        bool same = old->length == length && memcmp(old->data, data, length) == 0;
        checks_left = same ? 0 : old->checks_left;
    }
    if (!old && cache->count == PAGE_CACHE_LIMIT) {
        old = least_needed(cache);
    }
    if (old) {
        remove_page(cache, old);
    }
    struct cached_page *page = alloc_zeroed(1, sizeof *page + length);
    make_key(cdb, page->key);
    page->fresh = true;
    page->whole = length < cdb_transfer_length(cdb);
    page->allocation = cdb_transfer_length(cdb);
    page->checks_left = checks_left;
    page->length = length;
    memcpy(page->data, data, length);
    list_append(&cache->pages, &page->node);
    cache->count++;
    return page;
}

void page_cache_drop_mode_page(struct page_cache *cache, uint8_t page)
{
    page &= MODE_PAGE_ALL;
    LIST_EACH (cached, &cache->pages, struct cached_page, node) {
        uint8_t holds = mode_request_decode(cached->key).page;
        if (cached->key[0] != OP_INQUIRY &&
            (page == MODE_PAGE_ALL || holds == MODE_PAGE_ALL || holds == page)) {
            cache->invalidations++;
            remove_page(cache, cached);
        }
    }
}

/* `page` is NULL for every VPD page. */
static void mark_inquiry_stale(struct page_cache *cache, const uint8_t *page)
{
    LIST_EACH (cached, &cache->pages, struct cached_page, node) {
        struct inquiry_request holds = inquiry_request_decode(cached->key);
        if (cached->key[0] == OP_INQUIRY && (!page || !holds.vpd || holds.page == *page)) {
            cache->invalidations += cached->fresh;
            cached->fresh = false;
        }
    }
}

void page_cache_drop_vpd_page(struct page_cache *cache, uint8_t page)
{
    mark_inquiry_stale(cache, &page);
}

void page_cache_drop_inquiry(struct page_cache *cache)
{
    mark_inquiry_stale(cache, NULL);
}

void page_cache_purge_stale(struct page_cache *cache)
{
    LIST_EACH (page, &cache->pages, struct cached_page, node) {
        if (!page->fresh) {
            remove_page(cache, page);
        }
    }
}
