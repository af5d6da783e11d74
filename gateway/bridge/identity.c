#include "gateway/bridge/identity.h"

#include "base/alloc.h"
#include "base/text.h"
#include "gateway/bridge/bridge.h"
#include "gateway/bridge/path.h"
#include "gateway/bridge/task.h"
#include "scsi/cdb.h"

#include <stdlib.h>
#include <string.h>

static const struct inquiry_request standard_data = {.vpd = false};
static const struct inquiry_request page_list = {.vpd = true, .page = VPD_SUPPORTED_PAGES};

static const struct inquiry_request refreshed_pages[] = {
    {.vpd = false},
    {.vpd = true, .page = VPD_SUPPORTED_PAGES},
    {.vpd = true, .page = VPD_SERIAL_NUMBER},
    {.vpd = true, .page = VPD_IDENTIFICATION},
};

const struct cached_page *identity_page(const struct bridge *bridge, struct inquiry_request request)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    inquiry_request_encode(request, cdb);
    return page_cache_find(&bridge->pages, cdb);
}

/* Whether the library has that page, as far as we know. */
static bool is_supported(const struct bridge *bridge, struct inquiry_request request)
{
    if (!request.vpd || request.page == VPD_SUPPORTED_PAGES) {
        return request.page == 0;
    }
    const struct cached_page *list = identity_page(bridge, page_list);
    if (!list) {
        return false;
    }
    struct reader pages = vpd_page_body(list->data, list->length);
    return memchr(pages.data, request.page, pages.left);
}

void identity_store_page(const struct request *request, const struct backend_result *result)
{
    struct bridge *bridge = request->bridge;
    const uint8_t *cdb = request->command.cdb;
    if (!backend_result_is_good(result) || request->page_epoch != bridge->pages.epoch ||
        result->data_in_length == 0 || result->data_in_overflow > 0) {
        return;
    }
    const struct cached_page *old = page_cache_find(&bridge->pages, cdb);
    bool differs =
        old && memcmp(old->data, result->data_in, MIN(old->length, result->data_in_length)) != 0;
    if (cdb[0] == OP_INQUIRY) {
        bridge->identity.unsaved |= !old || differs || old->length != result->data_in_length;
    }
    page_cache_store(&bridge->pages, cdb, result->data_in, result->data_in_length);
    if (cdb[0] == OP_INQUIRY && differs) {
        /* It may be another library: its pages must not be mixed with those of the last one. */
        page_cache_purge_stale(&bridge->pages);
        identity_refresh(bridge);
    }
}

static void on_page_read(struct request *request, const struct backend_result *result)
{
    request->bridge->identity.reading = false;
    identity_store_page(request, result);
}

void identity_refresh(struct bridge *bridge)
{
    bridge->identity.pages_to_read = ARRAY_LENGTH(refreshed_pages);
    bridge->identity.unsaved |= saved_file_write_failed(bridge, SAVED_IDENTITY);
}

static void read_next_page(struct bridge *bridge)
{
    struct identity *identity = &bridge->identity;
    while (identity->pages_to_read > 0 && !identity->reading) {
        struct inquiry_request next =
            refreshed_pages[ARRAY_LENGTH(refreshed_pages) - identity->pages_to_read--];
        const struct cached_page *known = identity_page(bridge, next);
        if (is_supported(bridge, next) && !(known && known->fresh)) {
            uint8_t cdb[SCSI_CDB_SIZE];
            inquiry_request_encode(next, cdb);
            cdb_set_transfer_length(cdb, WHOLE_PAGE_ALLOCATION);
            request_for_manager(bridge, cdb, on_page_read);
            identity->reading = true;
        }
    }
}

static void save(struct bridge *bridge)
{
    json_t *pages = json_array();
    LIST_EACH (page, &bridge->pages.pages, struct cached_page, node) {
        struct inquiry_request request = inquiry_request_decode(page->key);
        if (page != identity_page(bridge, request)) {
            continue;
        }
        size_t size = 2 * page->length + 1;
        char *hex = alloc_zeroed(size, 1);
        text_to_hex(hex, size, page->data, page->length);
        json_array_append_new(
            pages, json_pack("{sb si ss}", "vpd", request.vpd, "page", request.page, "data", hex));
        free(hex);
    }
    saved_file_store(bridge, SAVED_IDENTITY, json_pack("{so}", "pages", pages));
}

void identity_settle(struct bridge *bridge)
{
    struct identity *identity = &bridge->identity;
    if (identity->pages_to_read > 0 && bridge->enabled && bridge_link_is_up(bridge)) {
        read_next_page(bridge);
    }
    if (identity->unsaved && !identity->reading && !saved_file_is_busy(bridge, SAVED_IDENTITY)) {
        identity->unsaved = false;
        save(bridge);
    }
}

static bool load_page(struct bridge *bridge, json_t *saved)
{
    int vpd = 0;
    json_int_t page = 0;
    const char *hex = NULL;
    size_t length = 0;
    uint8_t *data = bridge->gateway->scratch;
    if (json_unpack(saved, "{sb sI ss}", "vpd", &vpd, "page", &page, "data", &hex) != 0 ||
        page < 0 || page > UINT8_MAX ||
        !text_from_hex(hex, data, sizeof bridge->gateway->scratch, &length)) {
        return false;
    }
    uint8_t cdb[SCSI_CDB_SIZE];
    inquiry_request_encode((struct inquiry_request){.vpd = vpd, .page = (uint8_t)page}, cdb);
    if (!page_cache_find(&bridge->pages, cdb)) {
        page_cache_store(&bridge->pages, cdb, data, length)->fresh = false;
    }
    return true;
}

void identity_load(struct bridge *bridge)
{
    json_t *saved = saved_file_load(bridge, SAVED_IDENTITY);
    if (!saved) {
        bridge->identity.unsaved = identity_page(bridge, standard_data);
        return;
    }
    json_t *pages = json_object_get(saved, "pages");
    bool good = json_is_array(pages);
    for (size_t i = 0; good && i < json_array_size(pages); i++) {
        good = load_page(bridge, json_array_get(pages, i));
    }
    if (!good) {
        saved_file_reject(bridge, SAVED_IDENTITY, "its list of pages is not valid");
    }
    json_decref(saved);
}

void identity_answer_offline(struct task *task)
{
    static const struct device_description unknown_library = {DEVICE_MEDIUM_CHANGER, "ADTGW",
                                                              "LIBRARY OFFLINE", "0000", NULL};
    const struct bridge *bridge = task->path->bridge;
    struct inquiry_request request = inquiry_request_decode(task->cdb);
    const struct cached_page *page = identity_page(bridge, request);
    if (page) {
        task_answer_data(task, page->data, page->length);
    } else if (request.vpd && request.page != VPD_SUPPORTED_PAGES &&
               is_supported(bridge, request)) {
        task_fail(task, SENSE_OFFLINE);
    } else {
        struct writer out = task_writer(task);
        task_answer(task, inquiry_answer(task->cdb, &unknown_library, &out), &out);
    }
}
