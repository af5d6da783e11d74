/* The library's element addresses, its drives by their identifiers, and which of those is the
 * gateway itself. That element, the bay, has no mechanism, so no tape may go there. */
#include "base/log.h"
#include "bridge/changer/changer.h"
#include "bridge/unit/identity.h"
#include "scsi/element_query.h"
#include "scsi/mode_page.h"

#include <string.h>

enum {
    /* Where damage can pass unseen, the drives are read until two reads agree, or this often. */
    DRIVE_READ_LIMIT = 4
};

struct layout {
    const struct unit *unit;
    const struct runtime *runtime;
    const struct dispatcher *dispatcher;
    struct identity *identity;

    enum {
        RANGES_WANTED,
        RANGES_FROM_PAGE,
        RANGES_INFERRED, /* from element status, which may have shown none */
    } state;
    struct element_layout ranges;
    struct layout_query query;

    bool wants_drives;
    uint8_t drive_reads;
    struct element_query drive_query;
    struct buffer drive_report; /* as far as that has come */
    struct robot_drives drives;
    int32_t bay_found; /* by our serial number; -1 if it is not */
};

const struct element_layout *layout_ranges(const struct layout *layout)
{
    return &layout->ranges;
}

bool layout_is_exact(const struct layout *layout)
{
    return layout->state == RANGES_FROM_PAGE;
}

bool layout_is_empty(const struct layout *layout)
{
    return memcmp(&layout->ranges, &(struct element_layout){0}, sizeof layout->ranges) == 0;
}

const struct robot_drives *layout_drives(const struct layout *layout)
{
    return &layout->drives;
}

/* ---- The drives and the bay ---------------------------------------------------------------- */

static const char *own_serial(const struct layout *layout)
{
    return backend_drive_serial(layout->dispatcher->backend);
}

static bool needs_drives(const struct layout *layout)
{
    const struct config_library *settings = layout->runtime->settings;
    return config_exports_drives(settings) ||
           (settings->bay == CONFIG_BAY_AUTO && own_serial(layout));
}

/* A library may give no identifier for our element while it starts. That does not say that the
 * element is another drive's. */
static void find_bay(struct layout *layout)
{
    const char *serial = own_serial(layout);
    const struct buffer *report = &layout->drives.report;
    struct element_walk walk = element_walk_begin(report->data, report->length);
    for (struct element drive; serial && element_walk_next(&walk, &drive);) {
        if (drive.identifier_length == 0) {
            continue;
        }
        if (memmem(drive.identifier, drive.identifier_length, serial, strlen(serial))) {
            layout->bay_found = drive.address;
            return;
        }
        bool blank = true;
        for (size_t i = 0; i < drive.identifier_length; i++) {
            blank &= drive.identifier[i] <= ' ';
        }
        if (!blank && drive.address == layout->bay_found) {
            layout->bay_found = -1;
        }
    }
    if (!element_range_has(layout->ranges.ranges[ELEMENT_DRIVE], (uint16_t)layout->bay_found)) {
        layout->bay_found = -1;
    }
}

static void choose_bay(struct layout *layout)
{
    const struct config_library *settings = layout->runtime->settings;
    if (!own_serial(layout)) {
        layout->bay_found = -1;
    }
    layout->drives.bay =
        settings->bay == CONFIG_BAY_AUTO ? layout->bay_found : (int32_t)settings->bay;
}

static void begin_drives(struct layout *layout)
{
    layout->drive_query = element_query_for_drives(&layout->ranges);
    buffer_free(&layout->drive_report);
}

static void finish_drives(struct layout *layout, bool was_refused)
{
    struct robot_drives *drives = &layout->drives;
    struct robot_drives old = *drives;
    if (was_refused) {
        buffer_free(&layout->drive_report);
    }
    drives->state = was_refused ? DRIVES_REFUSED : DRIVES_KNOWN;
    drives->report = layout->drive_report;
    layout->drive_report = (struct buffer){0};
    find_bay(layout);
    choose_bay(layout);
    size_t length = drives->report.length;
    bool changed = drives->state != old.state || drives->bay != old.bay ||
                   length != old.report.length ||
                   (length > 0 && memcmp(drives->report.data, old.report.data, length) != 0);
    buffer_free(&old.report);
    layout->wants_drives = changed && !was_refused && dispatch_is_lossy(layout->dispatcher) &&
                           ++layout->drive_reads < DRIVE_READ_LIMIT;
    struct element_form form = layout->drive_query.form;
    begin_drives(layout);
    layout->drive_query.form = form;
    if (changed) {
        unit_exports_changed(layout->unit);
    }
}

static bool admit(void *self, struct task *task)
{
    const struct layout *layout = self;
    int32_t bay = layout->drives.bay;
    if (!task_has(task, CDB_MOVES_MEDIA)) {
        return true;
    }
    struct medium_move move = medium_move_decode(task->cdb);
    if (move.destination != bay && !(move.exchange && move.second_destination == bay)) {
        return true;
    }
    log_warning("library %s: refused a move to element %d for %s: that is the gateway's own bay, "
                "which has no mechanism; take that drive out of the host's settings",
                runtime_name(layout->runtime), bay, nexus_label(task->nexus));
    task_fail(task, SENSE_INVALID_ELEMENT);
    return false;
}

/* ---- Discovery ----------------------------------------------------------------------------- */

static void begin_ranges(struct layout *layout)
{
    layout->state = RANGES_WANTED;
    layout->query = (struct layout_query){.options = QUERY_CURDATA};
}

static void take_ranges(struct layout *layout, const struct element_layout *ranges, bool inferred)
{
    if (layout->state == RANGES_WANTED || memcmp(&layout->ranges, ranges, sizeof *ranges) != 0) {
        layout->ranges = *ranges;
        begin_drives(layout);
    }
    layout->state = inferred ? RANGES_INFERRED : RANGES_FROM_PAGE;
}

static bool next_query(const void *self, uint8_t cdb[SCSI_CDB_SIZE])
{
    const struct layout *layout = self;
    if (layout->state == RANGES_WANTED) {
        return layout_query_cdb(&layout->query, cdb);
    }
    return layout->wants_drives && needs_drives(layout) &&
           element_query_cdb(&layout->drive_query, cdb);
}

/* Only ILLEGAL REQUEST says that the library will never answer. */
static bool is_final(enum query_result outcome, const struct backend_result *result)
{
    return outcome == QUERY_MALFORMED ||
           (outcome == QUERY_REFUSED &&
            sense_key(backend_result_sense(result)) == KEY_ILLEGAL_REQUEST);
}

static enum discovery_step take_layout_answer(struct layout *layout,
                                              const struct backend_result *result)
{
    struct layout_query *query = &layout->query;
    bool lacks_command = query->inferred && backend_result_sense(result) == SENSE_INVALID_OPCODE;
    enum query_result outcome = layout_query_take(query, backend_result_outcome(result),
                                                  result->data_in, result->data_in_length);
    if (outcome == QUERY_MALFORMED && !query->inferred) {
        query->inferred = true;
    } else if (outcome != QUERY_OK && !is_final(outcome, result)) {
        begin_ranges(layout);
        return DISCOVERY_POSTPONE;
    } else if (outcome != QUERY_OK || lacks_command || query->done) {
        take_ranges(layout, &query->layout, query->inferred);
    }
    return DISCOVERY_GO_ON;
}

static enum discovery_step take_drives_answer(struct layout *layout,
                                              const struct backend_result *result)
{
    struct element_query *query = &layout->drive_query;
    enum query_result outcome = element_query_take(query, backend_result_outcome(result),
                                                   result->data_in, result->data_in_length);
    element_query_collect(query, &layout->drive_report);
    if (outcome != QUERY_OK && !is_final(outcome, result)) {
        begin_drives(layout);
        return DISCOVERY_POSTPONE;
    }
    bool was_refused = outcome != QUERY_OK || backend_result_sense(result) == SENSE_INVALID_OPCODE;
    if (was_refused || query->wanted.count == 0) {
        finish_drives(layout, was_refused);
    }
    return DISCOVERY_GO_ON;
}

static enum discovery_step take_answer(void *self, const struct request *request,
                                       const struct backend_result *result)
{
    struct layout *layout = self;
    if (result->outcome != BACKEND_ANSWERED) {
        return DISCOVERY_POSTPONE;
    }
    uint8_t expected[SCSI_CDB_SIZE];
    if (request->command.cdb[0] != OP_READ_ELEMENT_STATUS) {
        identity_store_page(layout->identity, request, result);
    }
    /* The page may have come meanwhile, in this answer or in a host's. */
    if (!next_query(layout, expected) ||
        memcmp(expected, request->command.cdb, sizeof expected) != 0) {
        return DISCOVERY_GO_ON;
    }
    return layout->state == RANGES_WANTED ? take_layout_answer(layout, result)
                                          : take_drives_answer(layout, result);
}

/* Takes the page from any answer that holds it, such as a read that corrects a damaged one. */
static void answered(void *self, const struct request *request, const struct backend_result *result)
{
    struct layout *layout = self;
    const uint8_t *cdb = request->command.cdb;
    struct element_layout ranges;
    if ((cdb[0] == OP_MODE_SENSE_6 || cdb[0] == OP_MODE_SENSE_10) &&
        mode_request_decode(cdb).values == MODE_VALUES_CURRENT &&
        identity_vouches_for(layout->identity, request, result) &&
        element_layout_parse(cdb[0], result->data_in, result->data_in_length, &ranges)) {
        take_ranges(layout, &ranges, false);
    }
}

static void settle(void *self)
{
    struct layout *layout = self;
    if (layout->state != RANGES_WANTED && layout->wants_drives && needs_drives(layout) &&
        layout->ranges.ranges[ELEMENT_DRIVE].count == 0) {
        finish_drives(layout, layout_is_empty(layout));
    }
}

static void invalidated(void *self, unsigned what)
{
    struct layout *layout = self;
    if (what & INVALID_MODE_PAGES) {
        begin_ranges(layout);
    }
    /* A refusal costs a command for each form, and only new firmware could change it. */
    if ((what & INVALID_INQUIRY_DATA) ||
        ((what & INVALID_MODE_PAGES) && layout->drives.state != DRIVES_REFUSED)) {
        layout->wants_drives = true;
        layout->drive_reads = 0;
        begin_drives(layout);
    }
}

static void configure(void *self, const struct config_library *old)
{
    struct layout *layout = self;
    const struct config_library *settings = layout->runtime->settings;
    choose_bay(layout);
    if (old && (old->bay != settings->bay ||
                config_exports_drives(old) != config_exports_drives(settings))) {
        invalidated(layout, INVALID_INQUIRY_DATA);
        discovery_restart(layout->unit->discovery);
    }
}

static void describe(const void *self, json_t *status)
{
    const struct layout *layout = self;
    int32_t bay = layout->drives.bay;
    SET_FIELDS(status, {"bay", bay < 0 ? json_null() : json_integer(bay)});
}

static void clear(void *self)
{
    struct layout *layout = self;
    buffer_free(&layout->drives.report);
    buffer_free(&layout->drive_report);
}

struct layout *layout_new(struct unit *unit)
{
    static const struct layer_ops ops = {.modes = IN_BOTH_MODES,
                                         .admit = admit,
                                         .answered = answered,
                                         .next_query = next_query,
                                         .take_answer = take_answer,
                                         .invalidated = invalidated,
                                         .configure = configure,
                                         .settle = settle,
                                         .describe = describe,
                                         .clear = clear};
    struct layout *layout = unit_add_layer(unit, &ops, sizeof *layout);
    *layout = (struct layout){.unit = unit,
                              .runtime = &unit->runtime,
                              .dispatcher = &unit->dispatcher,
                              .identity = unit->identity,
                              .bay_found = -1};
    return layout;
}
