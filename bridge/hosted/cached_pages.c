#include "bridge/hosted/cached_pages.h"

#include "bridge/hosted/required.h"
#include "scsi/cdb.h"

#include <string.h>

enum {
    WHOLE_LONG_PAGE_ALLOCATION = 4096
};

static void on_fetched(struct task *task, const struct request *request,
                       const struct backend_result *result)
{
    identity_store_page(task->path->unit->library, request, result);
    struct backend_result as_asked = *result;
    as_asked.data_in_length = MIN(result->data_in_length, cdb_transfer_length(task->cdb));
    as_asked.data_in_overflow = 0;
    required_relay(task, request, &as_asked);
}

void cached_pages_serve(struct attention *attention, struct task *task)
{
    const struct unit *unit = task->path->unit;
    struct page_cache *cache = &unit->library->pages;
    if (cdb_control(task->cdb) != 0 || unit->library->forbids_cache) {
        task_ask(task, task->cdb, task->data_in_size, required_relay);
        return;
    }
    uint32_t allocation = cdb_transfer_length(task->cdb);
    const struct cached_page *page = page_cache_find(cache, task->cdb);
    if (page && page->fresh && (page->whole || allocation <= page->length)) {
        /* A unit attention that waits in the library would have ended a MODE SENSE. */
        if (task->cdb[0] != OP_INQUIRY && !attention_has_tried_for(attention, task)) {
            task_park(task);
            return;
        }
        cache->hits++;
        task_answer_data(task, page->data, page->length);
        return;
    }
    cache->misses++;
    allocation = MAX(allocation, task->cdb[0] == OP_MODE_SENSE_10 ? WHOLE_LONG_PAGE_ALLOCATION
                                                                  : WHOLE_PAGE_ALLOCATION);
    uint8_t cdb[SCSI_CDB_SIZE];
    memcpy(cdb, task->cdb, sizeof cdb);
    cdb_set_transfer_length(cdb, allocation);
    task_ask(task, cdb, allocation, on_fetched);
}
