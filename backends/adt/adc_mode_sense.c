#include "backends/adt/adc_drive.h"
#include "backends/adt/adc_mode_layout.h"
#include "scsi/mode_page.h"
#include "scsi/port_name.h"
#include "scsi/primary.h"

#include <string.h>

enum {
    HEADER_ONLY = 0x00,
    SHORT_HEADER_SIZE = 4,
    ALL_CHANGEABLE = 0xFF,

    DESIGNATOR_BINARY = 0x01,
    DESIGNATOR_DEVICE_NAA = 0x23,
    NAA_SIZE = 8,
    NAA_LOCAL = 0x30000000,

    FIRST_PORT = 1,
    PORT_BODY_SIZE = 12,

    /* A drive's hosts see its tape unit at LUN 0 and the changer at LUN 1. */
    TAPE_INDEX = 0,
    CHANGER_INDEX = 1,
    ADC_INDEX = 2,
    TAPE_BODY_SIZE = 12,
    ADC_BODY_SIZE = 4,
};

struct view {
    const struct adc_drive *drive;
    const struct adc_values *values;
    bool is_mask; /* of what may be changed */
    struct writer *out;
};

/* A subpage and a descriptor both start with two bytes and a length. Returns where the body is. */
static size_t begin_part(struct writer *out, uint8_t first, uint8_t second)
{
    write_u8(out, first);
    write_u8(out, second);
    write_u16(out, 0);
    return out->length;
}

static void end_part(struct writer *out, size_t body)
{
    write_uint_at(out, body - 2, out->length - body, 2);
}

/* Turns what has been written since `start` into ones, if the mask is asked for. */
static void mark_changeable(const struct view *view, size_t start)
{
    for (size_t i = start; view->is_mask && i < view->out->length; i++) {
        write_uint_at(view->out, i, ALL_CHANGEABLE, 1);
    }
}

static bool write_kept(struct writer *out, const struct adc_kept *kept)
{
    write_bytes(out, kept->bytes, kept->length);
    return kept->length > 0;
}

static void write_node_name(const struct view *view)
{
    struct writer *out = view->out;
    write_zeros(out, ADC_MODIFIER_SIZE);
    if (!write_kept(out, &view->values->node_name)) {
        const char *serial = view->drive->own_serial;
        write_u8(out, DESIGNATOR_BINARY);
        write_u8(out, DESIGNATOR_DEVICE_NAA);
        write_u16(out, NAA_SIZE);
        write_u32(out, NAA_LOCAL);
        write_u32(out, adc_hash(ADC_HASH_SEED, serial, strlen(serial)));
    }
}

static void write_host_ports(const struct view *view)
{
    if (!write_kept(view->out, &view->values->host_ports)) {
        size_t body = begin_part(view->out, FIRST_PORT, PROTOCOL_SAS);
        write_zeros(view->out, PORT_BODY_SIZE);
        end_part(view->out, body);
    }
}

static void write_serial(const struct view *view)
{
    const char *serial = view->values->serial[0] ? view->values->serial : view->drive->own_serial;
    write_zeros(view->out, ADC_MODIFIER_SIZE);
    write_bytes(view->out, serial, strlen(serial));
}

static uint8_t changer_flags(const struct view *view)
{
    bool locked = view->drive->settings->mode_locked;
    if (!adc_drive_is_ratified(view->drive)) {
        uint8_t changeable = locked ? 0 : ADC_PROPOSAL_FLAGS;
        return view->is_mask ? changeable : view->values->flags;
    }
    bool enable = view->is_mask ? !locked : adc_flags_enable(view->values->flags);
    bool cache = view->is_mask || !view->values->forbids_cache;
    return (enable ? ADC_ENABLE : 0) | (cache ? ADC_CACHE : 0);
}

static void write_changer(const struct view *view, uint8_t index, uint16_t lun, uint16_t lun_mask)
{
    struct writer *out = view->out;
    size_t body = begin_part(out, index, DEVICE_MEDIUM_CHANGER);
    if (!write_kept(out, &view->values->changer_unit)) {
        write_u16(out, lun);
        write_zeros(out, ADC_CHANGER_BODY_SIZE - ADC_LUN_SIZE);
    }
    if (view->is_mask) {
        write_uint_at(out, body, lun_mask, ADC_LUN_SIZE);
    }
    write_uint_at(out, body + ADC_LUN_SIZE, changer_flags(view), 1);
    end_part(out, body);
}

static void write_unit(const struct view *view, uint8_t index, enum device_type type,
                       const struct adc_kept *kept, size_t size)
{
    struct writer *out = view->out;
    size_t body = begin_part(out, index, (uint8_t)type);
    if (!write_kept(out, kept)) {
        write_u16(out, index);
        write_u8(out, type == DEVICE_SEQUENTIAL ? ADC_ENABLE : 0);
        write_zeros(out, size - ADC_LUN_SIZE - 1);
    }
    mark_changeable(view, body);
    end_part(out, body);
}

/* The proposal describes only the changer's descriptor. */
static void write_units(const struct view *view)
{
    if (!adc_drive_is_ratified(view->drive)) {
        write_changer(view, 0, view->drive->settings->lun, 0);
        return;
    }
    write_unit(view, TAPE_INDEX, DEVICE_SEQUENTIAL, &view->values->tape_unit, TAPE_BODY_SIZE);
    write_changer(view, CHANGER_INDEX, CHANGER_INDEX, UINT16_MAX);
    write_unit(view, ADC_INDEX, DEVICE_AUTOMATION_INTERFACE, &view->values->adc_unit,
               ADC_BODY_SIZE);
}

static void write_subpages(const struct view *view, uint8_t wanted)
{
    static void (*const writers[])(const struct view *view) = {
        [ADC_SUBPAGE_NODE_NAME] = write_node_name,
        [ADC_SUBPAGE_HOST_PORTS] = write_host_ports,
        [ADC_SUBPAGE_UNITS] = write_units,
        [ADC_SUBPAGE_SERIAL] = write_serial,
    };
    for (size_t subpage = ADC_SUBPAGE_NODE_NAME; subpage < ARRAY_LENGTH(writers); subpage++) {
        if (wanted != subpage && wanted != MODE_SUBPAGE_ALL) {
            continue;
        }
        size_t body = begin_part(view->out, MODE_SUBPAGE_FORMAT | ADC_MODE_PAGE, (uint8_t)subpage);
        writers[subpage](view);
        if (subpage != ADC_SUBPAGE_UNITS) {
            mark_changeable(view, body);
        }
        end_part(view->out, body);
    }
}

struct scsi_outcome adc_mode_sense(struct adc_call *call)
{
    struct mode_request request = mode_request_decode(call->cdb);
    if (request.values == MODE_VALUES_SAVED) {
        return OUTCOME_CHECK(SENSE_SAVING_NOT_SUPPORTED);
    }
    if ((request.page == MODE_PAGE_ALL || request.page == HEADER_ONLY) && request.subpage == 0) {
        mode_header_write(call->out, call->cdb[0], 0);
        return OUTCOME_GOOD;
    }
    const struct adc_values defaults = {.flags = adc_drive_configured_flags(call->drive)};
    struct writer measure = writer_of(NULL, 0);
    struct view view = {
        .drive = call->drive,
        .values = request.values == MODE_VALUES_DEFAULT ? &defaults : &call->drive->values,
        .is_mask = request.values == MODE_VALUES_CHANGEABLE,
        .out = &measure,
    };
    if (request.page == ADC_MODE_PAGE ||
        (request.page == MODE_PAGE_ALL && request.subpage == MODE_SUBPAGE_ALL)) {
        write_subpages(&view, request.subpage);
    }
    bool is_short = call->cdb[0] == OP_MODE_SENSE_6;
    if (measure.length == 0 || (is_short && SHORT_HEADER_SIZE + measure.length > UINT8_MAX)) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
    mode_header_write(call->out, call->cdb[0], measure.length);
    view.out = call->out;
    write_subpages(&view, request.subpage);
    return OUTCOME_GOOD;
}
