#include "bridge/unit/identity.h"

#include "base/alloc.h"
#include "base/log.h"
#include "base/text.h"
#include "bridge/unit/hosts.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct inquiry_request standard_data = {.vpd = false};
static const struct inquiry_request page_list = {.vpd = true, .page = VPD_SUPPORTED_PAGES};
static const struct inquiry_request serial_number = {.vpd = true, .page = VPD_SERIAL_NUMBER};
static const struct inquiry_request identification = {.vpd = true, .page = VPD_IDENTIFICATION};

/* What discovery reads, in this order. */
static const struct inquiry_request *const wanted[] = {&standard_data, &page_list, &serial_number,
                                                       &identification};

struct identity {
    struct unit *unit;
    const struct runtime *runtime;
    const struct dispatcher *dispatcher;
    struct discovery *discovery;
    struct saved_file file;
    bool unsaved;

    struct page_cache pages;
    uint64_t invalidated_at; /* the last request sent before pages were last invalidated */
    size_t next;             /* in `wanted`: those before it have been dealt with */

    char name[4 * IDENTITY_TEXT_SIZE]; /* as last confirmed; empty if none is known */
    bool is_unconfirmed;               /* the link has come up since */
    uint64_t replacements;
};

struct page_cache *identity_pages(struct identity *identity)
{
    return &identity->pages;
}

bool identity_is_known(const struct identity *identity)
{
    return identity->name[0] != '\0';
}

uint64_t identity_replacements(const struct identity *identity)
{
    return identity->replacements;
}

/* ---- Pages --------------------------------------------------------------------------------- */

static const struct cached_page *find_page(const struct identity *identity,
                                           struct inquiry_request request)
{
    uint8_t cdb[SCSI_CDB_SIZE];
    inquiry_request_encode(request, cdb);
    return page_cache_find(&identity->pages, cdb);
}

/* Whether the device has that page, as far as we know. */
static bool has_page(const struct identity *identity, struct inquiry_request request)
{
    if (!request.vpd || request.page == VPD_SUPPORTED_PAGES) {
        return request.page == 0;
    }
    const struct cached_page *list = find_page(identity, page_list);
    if (!list) {
        return false;
    }
    struct reader pages = vpd_page_body(list->data, list->length);
    return memchr(pages.data, request.page, pages.left);
}

static void read_serial(const struct identity *identity, char serial[IDENTITY_TEXT_SIZE])
{
    const struct cached_page *page = find_page(identity, serial_number);
    struct reader body = page ? vpd_page_body(page->data, page->length) : reader_of("", 0);
    while (body.left > 0 && body.data[0] == ' ') {
        read_skip(&body, 1);
    }
    text_from_field(serial, IDENTITY_TEXT_SIZE, body.data, body.left);
}

static bool selects_mode(const struct request *request)
{
    return cdb_selects_mode(request->command.cdb);
}

bool identity_vouches_for(const struct identity *identity, const struct request *request,
                          const struct backend_result *result)
{
    return backend_result_is_good(result) && request->serial > identity->invalidated_at &&
           (request->command.cdb[0] == OP_INQUIRY ||
            !dispatch_find_sent(identity->dispatcher, selects_mode));
}

void identity_store_page(struct identity *identity, const struct request *request,
                         const struct backend_result *result)
{
    const uint8_t *cdb = request->command.cdb;
    if (!identity_vouches_for(identity, request, result) || result->data_in_length == 0 ||
        result->data_in_overflow > 0) {
        return;
    }
    const struct cached_page *old = page_cache_find(&identity->pages, cdb);
    bool differs =
        old && memcmp(old->data, result->data_in, MIN(old->length, result->data_in_length)) != 0;
    if (cdb[0] == OP_INQUIRY) {
        identity->unsaved |= !old || differs || old->length != result->data_in_length;
    }
    page_cache_store(&identity->pages, cdb, result->data_in, result->data_in_length);
    if (cdb[0] == OP_INQUIRY && differs) {
        /* It may be another device: its pages must not be mixed with those of the last one. */
        page_cache_purge_stale(&identity->pages);
        identity->next = 0;
        discovery_restart(identity->discovery);
    }
}

static void invalidated(void *self, unsigned what)
{
    struct identity *identity = self;
    if (what != INVALID_MEDIA) {
        identity->invalidated_at = identity->dispatcher->last_serial;
    }
    if (what & INVALID_INQUIRY_DATA) {
        identity->next = 0;
    }
}

/* ---- Discovery ----------------------------------------------------------------------------- */

static size_t next_wanted(const struct identity *identity)
{
    size_t next = identity->next;
    for (; next < ARRAY_LENGTH(wanted); next++) {
        const struct cached_page *known = find_page(identity, *wanted[next]);
        if (has_page(identity, *wanted[next]) && !(known && known->fresh)) {
            break;
        }
    }
    return next;
}

/* Where damage can pass unseen, each cached page is read again until two reads agree. */
static const struct cached_page *page_to_check(const struct identity *identity)
{
    return dispatch_is_lossy(identity->dispatcher) ? page_cache_find_unchecked(&identity->pages)
                                                   : NULL;
}

static bool next_query(const void *self, uint8_t cdb[SCSI_CDB_SIZE])
{
    const struct identity *identity = self;
    size_t next = next_wanted(identity);
    if (next < ARRAY_LENGTH(wanted)) {
        inquiry_request_encode(*wanted[next], cdb);
        cdb_set_transfer_length(cdb, WHOLE_PAGE_ALLOCATION);
        return true;
    }
    const struct cached_page *page = page_to_check(identity);
    if (page) {
        memcpy(cdb, page->key, SCSI_CDB_SIZE);
        cdb_set_transfer_length(cdb, page->allocation);
    }
    return page;
}

static bool asks_for(const uint8_t *cdb, const struct inquiry_request *request)
{
    struct inquiry_request asked = inquiry_request_decode(cdb);
    return cdb[0] == OP_INQUIRY && asked.vpd == request->vpd && asked.page == request->page;
}

static enum discovery_step take_answer(void *self, const struct request *request,
                                       const struct backend_result *result)
{
    struct identity *identity = self;
    const uint8_t *cdb = request->command.cdb;
    /* No motion goes to a library that has not said which one it is. */
    if (result->outcome != BACKEND_ANSWERED) {
        return DISCOVERY_REPEAT;
    }
    size_t next = next_wanted(identity);
    bool good = backend_result_is_good(result);
    if (next < ARRAY_LENGTH(wanted) && asks_for(cdb, wanted[next])) {
        if (!good && sense_key(backend_result_sense(result)) != KEY_ILLEGAL_REQUEST) {
            return DISCOVERY_POSTPONE;
        }
        identity->next = next + 1;
    } else {
        page_cache_count_check(&identity->pages, cdb, good);
    }
    identity_store_page(identity, request, result);
    return DISCOVERY_GO_ON;
}

/* ---- The name ------------------------------------------------------------------------------ */

/* A name with no serial number is the start of the same name with one. */
static void write_name(struct identity *identity)
{
    const struct cached_page *page = find_page(identity, standard_data);
    if (page) {
        struct inquiry_names names = inquiry_names_decode(page->data, page->length);
        char serial[IDENTITY_TEXT_SIZE];
        read_serial(identity, serial);
        snprintf(identity->name, sizeof identity->name, "'%s %s'%s%s%s", names.vendor,
                 names.product, serial[0] ? " with serial number '" : "", serial,
                 serial[0] ? "'" : "");
    }
}

static void confirm_name(struct identity *identity)
{
    char old[sizeof identity->name];
    text_copy(old, sizeof old, identity->name);
    write_name(identity);
    bool replaced = identity->is_unconfirmed && strncmp(old, identity->name, strlen(old)) != 0;
    identity->is_unconfirmed = false;
    if (replaced) {
        log_warning("library %s: its port now leads to %s, and no longer to %s. Hosts are told; "
                    "check the port and the cable if that was not meant",
                    runtime_name(identity->runtime), identity->name, old);
        identity->replacements++;
        paths_pass_on(identity->unit, SENSE_POWER_ON_OR_RESET);
        paths_pass_on(identity->unit, SENSE_INQUIRY_DATA_CHANGED);
    }
}

static void link_changed(void *self, bool up)
{
    struct identity *identity = self;
    identity->is_unconfirmed = up;
}

/* If it is another device, hosts must hear of that before anything else. But they do not wait for
 * one that is too busy or too broken to say: only their motions do. */
static bool holds_commands(const void *self)
{
    const struct identity *identity = self;
    return identity->is_unconfirmed && identity_is_known(identity) &&
           !discovery_is_held_up(identity->discovery);
}

/* ---- The state file, version 1 -------------------------------------------------------------
 *
 *     {"pages": [{"vpd": true, "page": 128, "data": "hex digits"}]} */

static void save(struct identity *identity)
{
    json_t *pages = json_array();
    LIST_EACH (page, &identity->pages.pages, struct cached_page, node) {
        struct inquiry_request request = inquiry_request_decode(page->key);
        if (page != find_page(identity, request)) {
            continue;
        }
        size_t size = 2 * page->length + 1;
        char *hex = alloc_zeroed(size, 1);
        text_to_hex(hex, size, page->data, page->length);
        json_array_append_new(
            pages, json_pack("{sb si ss}", "vpd", request.vpd, "page", request.page, "data", hex));
        free(hex);
    }
    identity->unsaved = false;
    saved_file_store(&identity->file, json_pack("{so}", "pages", pages));
}

static bool load_page(struct identity *identity, json_t *saved)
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
    if (!page_cache_find(&identity->pages, cdb)) {
        page_cache_store(&identity->pages, cdb, data, length)->fresh = false;
    }
    return true;
}

static void configure(void *self, const struct config_library *old)
{
    (void)old;
    struct identity *identity = self;
    bool was_damaged = identity->file.state == SAVED_DAMAGED;
    json_t *saved = saved_file_load(&identity->file);
    if (!saved) {
        identity->unsaved |= was_damaged && find_page(identity, standard_data);
        return;
    }
    json_t *pages = json_object_get(saved, "pages");
    bool good = json_is_array(pages);
    for (size_t i = 0; good && i < json_array_size(pages); i++) {
        good = load_page(identity, json_array_get(pages, i));
    }
    if (!good) {
        saved_file_reject(&identity->file, "its list of pages is not valid");
    }
    if (!identity_is_known(identity)) {
        write_name(identity);
    }
    json_decref(saved);
}

/* ---- The layer ----------------------------------------------------------------------------- */

static bool is_whole(const struct identity *identity)
{
    const struct cached_page *unchecked = page_to_check(identity);
    return identity->next == ARRAY_LENGTH(wanted) &&
           !(unchecked && unchecked->key[0] == OP_INQUIRY);
}

static void settle(void *self)
{
    struct identity *identity = self;
    identity->next = next_wanted(identity);
    if ((identity->is_unconfirmed || identity->unsaved) && is_whole(identity)) {
        confirm_name(identity);
        if (identity->unsaved) {
            save(identity);
        }
    }
    if (!identity->unsaved && saved_file_needs_retry(&identity->file)) {
        save(identity);
    }
}

static bool serve_offline(void *self, struct task *task)
{
    const struct identity *identity = self;
    if (task->cdb[0] != OP_INQUIRY) {
        return false;
    }
    struct inquiry_request request = inquiry_request_decode(task->cdb);
    const struct cached_page *page = find_page(identity, request);
    if (page) {
        task_answer_data(task, page->data, page->length);
    } else if (request.vpd && request.page != VPD_SUPPORTED_PAGES && has_page(identity, request)) {
        task_fail(task, SENSE_OFFLINE);
    } else {
        struct writer out = task_writer(task);
        task_answer(task, inquiry_answer(task->cdb, &identity->runtime->type->offline, &out), &out);
    }
    return true;
}

static json_t *describe_names(const struct identity *identity)
{
    const struct cached_page *page = find_page(identity, standard_data);
    if (!page) {
        return json_null();
    }
    struct inquiry_names names = inquiry_names_decode(page->data, page->length);
    char serial[IDENTITY_TEXT_SIZE];
    read_serial(identity, serial);
    return OBJECT({"vendor", json_text(names.vendor)}, {"product", json_text(names.product)},
                  {"revision", json_text(names.revision)}, {"serial", json_text(serial)});
}

static void describe(const void *self, json_t *status)
{
    const struct identity *identity = self;
    const struct page_cache *pages = &identity->pages;
    json_t *counts =
        OBJECT({"hits", json_count(pages->hits)}, {"misses", json_count(pages->misses)},
               {"invalidations", json_count(pages->invalidations)});
    SET_FIELDS(status, {"identity", describe_names(identity)}, {"cache", counts});
}

static void clear(void *self)
{
    page_cache_free(identity_pages(self));
}

struct identity *identity_new(struct unit *unit)
{
    static const struct layer_ops ops = {.modes = IN_BOTH_MODES,
                                         .holds_commands = holds_commands,
                                         .serve_offline = serve_offline,
                                         .next_query = next_query,
                                         .take_answer = take_answer,
                                         .invalidated = invalidated,
                                         .link_changed = link_changed,
                                         .configure = configure,
                                         .settle = settle,
                                         .describe = describe,
                                         .clear = clear};
    struct identity *identity = unit_add_layer(unit, &ops, sizeof *identity);
    *identity = (struct identity){.unit = unit,
                                  .runtime = &unit->runtime,
                                  .dispatcher = &unit->dispatcher,
                                  .discovery = unit->discovery};
    saved_file_init(&identity->file, &unit->runtime, SAVED_IDENTITY);
    page_cache_init(&identity->pages);
    return identity;
}
