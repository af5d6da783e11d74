#include "backends/adt/adc_mode_page.h"

#include "base/log.h"
#include "scsi/mode_page.h"
#include "scsi/primary.h"

enum {
    PAGE_DEVICE_CONFIGURATION = 0x0E,
    SUBPAGE_LOGICAL_UNITS = 0x03,
    SUBPAGE_HEADER_SIZE = 4,
    DESCRIPTOR_HEADER_SIZE = 4,
    DESCRIPTOR_BODY_SIZE = 4,
    DESCRIPTOR_SIZE = DESCRIPTOR_HEADER_SIZE + DESCRIPTOR_BODY_SIZE,
    CHANGER_INDEX = 0,
    SAVE_PAGES = 0x01,
    BOTH_MODES = BRIDGING_HOSTED | BRIDGING_PASSTHROUGH,
    ALL_FLAGS = BOTH_MODES | BRIDGING_ENABLED,
};

uint8_t adc_configured_flags(const struct adc_server *adc)
{
    uint8_t mode = adc->settings->mode == MODE_HOSTED ? BRIDGING_HOSTED : BRIDGING_PASSTHROUGH;
    return adc->settings->enabled ? mode | BRIDGING_ENABLED : mode;
}

static uint8_t changeable_flags(const struct adc_server *adc)
{
    return adc->settings->mode_locked ? 0 : ALL_FLAGS;
}

struct scsi_outcome adc_mode_sense(const struct adc_server *adc, const uint8_t *cdb,
                                   struct writer *out)
{
    struct mode_request request = mode_request_decode(cdb);
    if (request.values == MODE_VALUES_SAVED) {
        return OUTCOME_CHECK(SENSE_SAVING_NOT_SUPPORTED);
    }
    if (request.page == MODE_PAGE_ALL && request.subpage == 0) {
        mode_header_write(out, cdb[0], 0);
        return OUTCOME_GOOD;
    }
    bool names_page = request.page == PAGE_DEVICE_CONFIGURATION;
    if (!(names_page && request.subpage == SUBPAGE_LOGICAL_UNITS) &&
        !((names_page || request.page == MODE_PAGE_ALL) && request.subpage == MODE_SUBPAGE_ALL)) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
    uint16_t lun = adc->settings->lun;
    uint8_t flags = adc->flags;
    if (request.values == MODE_VALUES_CHANGEABLE) {
        lun = 0;
        flags = changeable_flags(adc);
    } else if (request.values == MODE_VALUES_DEFAULT) {
        flags = adc_configured_flags(adc);
    }
    mode_header_write(out, cdb[0], SUBPAGE_HEADER_SIZE + DESCRIPTOR_SIZE);
    write_u8(out, MODE_SUBPAGE_FORMAT | PAGE_DEVICE_CONFIGURATION);
    write_u8(out, SUBPAGE_LOGICAL_UNITS);
    write_u16(out, DESCRIPTOR_SIZE);
    write_u8(out, CHANGER_INDEX);
    write_u8(out, DEVICE_MEDIUM_CHANGER);
    write_u16(out, DESCRIPTOR_BODY_SIZE);
    write_u16(out, lun);
    write_u8(out, flags);
    write_u8(out, 0);
    return OUTCOME_GOOD;
}

struct scsi_outcome adc_mode_select_check(const uint8_t *cdb)
{
    return cdb[1] & SAVE_PAGES ? OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB) : OUTCOME_GOOD;
}

/* False unless the page holds just our descriptor, with values that may be set. */
static bool read_flags(const struct adc_server *adc, struct mode_page page, uint8_t *flags)
{
    struct reader *in = &page.body;
    read_skip(in, 1);
    uint8_t type = read_u8(in);
    uint16_t length = read_u16(in);
    uint16_t lun = read_u16(in);
    *flags = read_u8(in);
    uint8_t reserved = read_u8(in);
    return page.code == PAGE_DEVICE_CONFIGURATION && page.subpage == SUBPAGE_LOGICAL_UNITS &&
           !in->overrun && in->left == 0 && type == DEVICE_MEDIUM_CHANGER &&
           length == DESCRIPTOR_BODY_SIZE && lun == adc->settings->lun && reserved == 0 &&
           (*flags & BOTH_MODES) != BOTH_MODES &&
           ((*flags ^ adc->flags) & ~changeable_flags(adc)) == 0;
}

struct scsi_outcome adc_mode_select(struct adc_server *adc, uint8_t opcode, const uint8_t *data,
                                    size_t length)
{
    uint8_t flags = adc->flags;
    struct reader pages = mode_pages_of(opcode, data, length);
    for (struct mode_page page; mode_page_next(&pages, &page);) {
        if (!read_flags(adc, page, &flags)) {
            log_warning("library %s: refused its MODE SELECT of the bridging mode: %s",
                        adc->settings->name,
                        adc->settings->mode_locked ? "the configuration has mode_locked = yes"
                                                   : "it holds a value that cannot be set");
            return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_PARAMETERS);
        }
    }
    if (pages.overrun) {
        return OUTCOME_CHECK(SENSE_PARAMETER_LIST_LENGTH);
    }
    adc->flags = flags;
    if (flags & BOTH_MODES) {
        adc->mode = flags & BRIDGING_HOSTED ? MODE_HOSTED : MODE_PASSTHROUGH;
    }
    struct backend_choice choice = {.enabled = (flags & BOTH_MODES) && (flags & BRIDGING_ENABLED),
                                    .mode = adc->mode};
    BACKEND_TELL(adc->backend, chose, &choice);
    return OUTCOME_GOOD;
}
