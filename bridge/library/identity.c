/* The library's last known INQUIRY data, in the page cache and on the disk. */
#include "base/alloc.h"
#include "base/log.h"
#include "base/text.h"
#include "bridge/library/library.h"
#include "scsi/cdb.h"
#include "scsi/mode_page.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct inquiry_request standard_data = {.vpd = false};
static const struct inquiry_request page_list = {.vpd = true, .page = VPD_SUPPORTED_PAGES};

const struct cached_page *identity_page(const struct library *library,
                                        struct inquiry_request request)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    inquiry_request_encode(request, cdb);
    return page_cache_find(&library->pages, cdb);
}

bool identity_has_page(const struct library *library, struct inquiry_request request)
{
    if (!request.vpd || request.page == VPD_SUPPORTED_PAGES) {
        return request.page == 0;
    }
    const struct cached_page *list = identity_page(library, page_list);
    if (!list) {
        return false;
    }
    struct reader pages = vpd_page_body(list->data, list->length);
    return memchr(pages.data, request.page, pages.left);
}

void identity_store_page(struct library *library, const struct request *request,
                         const struct backend_result *result)
{
    const uint8_t *cdb = request->command.cdb;
    if (!backend_result_is_good(result) || !library_vouches_for(library, request) ||
        result->data_in_length == 0 || result->data_in_overflow > 0) {
        return;
    }
    const struct cached_page *old = page_cache_find(&library->pages, cdb);
    bool differs =
        old && memcmp(old->data, result->data_in, MIN(old->length, result->data_in_length)) != 0;
    if (cdb[0] == OP_INQUIRY) {
        library->unsaved |= !old || differs || old->length != result->data_in_length;
    }
    page_cache_store(&library->pages, cdb, result->data_in, result->data_in_length);
    if (cdb[0] == OP_INQUIRY && differs) {
        /* It may be another library: its pages must not be mixed with those of the last one. */
        page_cache_purge_stale(&library->pages);
        survey_restart(library, DOUBT_INQUIRY_DATA);
    }
    if (cdb[0] != OP_INQUIRY && mode_request_decode(cdb).values == MODE_VALUES_CURRENT) {
        library->has_layout |=
            element_layout_parse(cdb[0], result->data_in, result->data_in_length, &library->layout);
    }
}

static void save(struct library *library)
{
    json_t *pages = json_array();
    LIST_EACH (page, &library->pages.pages, struct cached_page, node) {
        struct inquiry_request request = inquiry_request_decode(page->key);
        if (page != identity_page(library, request)) {
            continue;
        }
        size_t size = 2 * page->length + 1;
        char *hex = alloc_zeroed(size, 1);
        text_to_hex(hex, size, page->data, page->length);
        json_array_append_new(
            pages, json_pack("{sb si ss}", "vpd", request.vpd, "page", request.page, "data", hex));
        free(hex);
    }
    saved_file_store(library->file, json_pack("{so}", "pages", pages));
}

void identity_serial(const struct library *library, char serial[IDENTITY_TEXT_SIZE])
{
    const struct cached_page *page =
        identity_page(library, (struct inquiry_request){true, VPD_SERIAL_NUMBER});
    struct reader body = page ? vpd_page_body(page->data, page->length) : reader_of("", 0);
    while (body.left > 0 && body.data[0] == ' ') {
        read_skip(&body, 1);
    }
    text_from_field(serial, IDENTITY_TEXT_SIZE, body.data, body.left);
}

/* A name with no serial number is the start of the same name with one. */
static void write_name(struct library *library)
{
    const struct cached_page *page = identity_page(library, standard_data);
    if (page) {
        struct inquiry_names names = inquiry_names_decode(page->data, page->length);
        char serial[IDENTITY_TEXT_SIZE];
        identity_serial(library, serial);
        snprintf(library->name, sizeof library->name, "'%s %s'%s%s%s", names.vendor, names.product,
                 serial[0] ? " with serial number '" : "", serial, serial[0] ? "'" : "");
    }
}

static void compare_name(struct library *library)
{
    char old[sizeof library->name];
    text_copy(old, sizeof old, library->name);
    write_name(library);
    bool replaced = library->may_be_replaced && strncmp(old, library->name, strlen(old)) != 0;
    library->may_be_replaced = false;
    if (replaced) {
        log_warning("library %s: its port now leads to %s, and no longer to %s. Hosts are told; "
                    "check the port and the cable if that was not meant",
                    site_name(library->file->site), library->name, old);
        library->replacements++;
        library->events->replaced(library->context);
    }
}

void identity_review(struct library *library, bool is_whole)
{
    if (is_whole) {
        compare_name(library);
    }
    if (library->unsaved || library->file->state == SAVED_WRITE_FAILED) {
        library->unsaved = false;
        save(library);
    }
}

static bool load_page(struct library *library, json_t *saved)
{
    int vpd = 0;
    json_int_t page = 0;
    const char *hex = NULL;
    size_t length = 0;
    uint8_t data[UINT16_MAX];
    if (json_unpack(saved, "{sb sI ss}", "vpd", &vpd, "page", &page, "data", &hex) != 0 ||
        page < 0 || page > UINT8_MAX || !text_from_hex(hex, data, sizeof data, &length)) {
        return false;
    }
    uint8_t cdb[SCSI_CDB_SIZE];
    inquiry_request_encode((struct inquiry_request){.vpd = vpd, .page = (uint8_t)page}, cdb);
    if (!page_cache_find(&library->pages, cdb)) {
        page_cache_store(&library->pages, cdb, data, length)->fresh = false;
    }
    return true;
}

void identity_load(struct library *library)
{
    bool was_damaged = library->file->state == SAVED_DAMAGED;
    json_t *saved = saved_file_load(library->file);
    if (!saved) {
        library->unsaved |= was_damaged && identity_page(library, standard_data);
        return;
    }
    json_t *pages = json_object_get(saved, "pages");
    bool good = json_is_array(pages);
    for (size_t i = 0; good && i < json_array_size(pages); i++) {
        good = load_page(library, json_array_get(pages, i));
    }
    if (!good) {
        saved_file_reject(library->file, "its list of pages is not valid");
    }
    if (!library->name[0]) {
        write_name(library);
    }
    json_decref(saved);
}

struct scsi_outcome identity_answer_offline(const struct library *library, const uint8_t *cdb,
                                            struct writer *out)
{
    static const struct device_description unknown_library = {DEVICE_MEDIUM_CHANGER, "ADTGW",
                                                              "LIBRARY OFFLINE", "0000", NULL};
    struct inquiry_request request = inquiry_request_decode(cdb);
    const struct cached_page *page = identity_page(library, request);
    if (page) {
        write_bytes(out, page->data, page->length);
        return OUTCOME_GOOD;
    }
    if (request.vpd && request.page != VPD_SUPPORTED_PAGES && identity_has_page(library, request)) {
        return OUTCOME_CHECK(SENSE_OFFLINE);
    }
    return inquiry_answer(cdb, &unknown_library, out);
}
