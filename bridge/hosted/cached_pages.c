/* INQUIRY and MODE SENSE in hosted mode (T10/03-077r3, 4.2.x.3). They are answered from the page
 * cache, or else the page is fetched whole and cut to the request. */
#include "bridge/hosted/hosted.h"
#include "bridge/unit/identity.h"

#include <string.h>

enum {
    WHOLE_LONG_PAGE_ALLOCATION = 4096
};

struct cached_pages {
    const struct unit *unit;
    struct identity *identity;
    struct attention *attention;
};

static void on_fetched(void *context, struct task *task, const struct request *request,
                       const struct backend_result *result)
{
    identity_store_page(context, request, result);
    struct backend_result as_asked = *result;
    as_asked.data_in_length = MIN(result->data_in_length, task->traits.transfer_length);
    as_asked.data_in_overflow = 0;
    required_relay(NULL, task, request, &as_asked);
}

static bool serve(void *self, struct task *task)
{
    const struct cached_pages *pages = self;
    uint8_t opcode = task->cdb[0];
    if ((opcode != OP_INQUIRY && opcode != OP_MODE_SENSE_6 && opcode != OP_MODE_SENSE_10) ||
        cdb_control(task->cdb) != 0 || pages->unit->forbids_cache) {
        return false;
    }
    struct page_cache *cache = identity_pages(pages->identity);
    uint32_t allocation = task->traits.transfer_length;
    const struct cached_page *page = page_cache_find(cache, task->cdb);
    if (page && page->fresh && (page->whole || allocation <= page->length)) {
        /* A unit attention that waits in the library would have ended a MODE SENSE. */
        if (opcode == OP_INQUIRY ||
            !attention_park_for_probe(pages->attention, task, PROBE_WAIT_BRIEFLY)) {
            cache->hits++;
            task_answer_data(task, page->data, page->length);
        }
        return true;
    }
    cache->misses++;
    uint8_t cdb[SCSI_CDB_SIZE];
    memcpy(cdb, task->cdb, sizeof cdb);
    cdb_set_transfer_length(cdb,
                            MAX(allocation, opcode == OP_MODE_SENSE_10 ? WHOLE_LONG_PAGE_ALLOCATION
                                                                       : WHOLE_PAGE_ALLOCATION));
    task_ask(task, cdb, on_fetched, pages->identity);
    return true;
}

void cached_pages_add(struct unit *unit, struct attention *attention)
{
    static const struct layer_ops ops = {.modes = IN_HOSTED_MODE, .serve = serve};
    struct cached_pages *pages = unit_add_layer(unit, &ops, sizeof *pages);
    *pages = (struct cached_pages){unit, unit->identity, attention};
}
