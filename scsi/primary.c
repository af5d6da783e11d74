#include "scsi/primary.h"

#include "base/macros.h"
#include "base/text.h"

#include <string.h>

enum {
    EVPD = 0x01,
    COMMAND_SUPPORT_DATA = 0x02,
    DESCRIPTOR_SENSE = 0x01,
    REMOVABLE = 0x80,
    VERSION_SPC_3 = 0x05,
    RESPONSE_FORMAT = 0x02,
    COMMAND_QUEUEING = 0x02,
    STANDARD_LENGTH = 36,
    NAMES_OFFSET = 8,
    VENDOR_WIDTH = 8,
    PRODUCT_WIDTH = 16,
    REVISION_WIDTH = 4,
    CODE_SET_ASCII = 0x02,
    DESIGNATOR_T10_VENDOR = 0x01,
    DESIGNATOR_HEADER_SIZE = 4,
    LUN_ENTRY_SIZE = 8,
};

enum lun_selection {
    SELECT_ORDINARY = 0,
    SELECT_WELL_KNOWN = 1,
    SELECT_ALL = 2,
};

struct inquiry_request inquiry_request_decode(const uint8_t *cdb)
{
    return (struct inquiry_request){.vpd = cdb[1] & EVPD, .page = cdb[2]};
}

void inquiry_request_encode(struct inquiry_request request, uint8_t cdb[SCSI_CDB_SIZE])
{
    struct writer out = writer_of(cdb, SCSI_CDB_SIZE);
    write_u8(&out, OP_INQUIRY);
    write_u8(&out, request.vpd ? EVPD : 0);
    write_u8(&out, request.page);
    write_zeros(&out, SCSI_CDB_SIZE - out.length);
}

static void write_standard_data(const struct device_description *device, struct writer *out)
{
    write_u8(out, (uint8_t)device->type);
    bool removable = device->type == DEVICE_MEDIUM_CHANGER || device->type == DEVICE_SEQUENTIAL;
    write_u8(out, removable ? REMOVABLE : 0);
    write_u8(out, VERSION_SPC_3);
    write_u8(out, RESPONSE_FORMAT);
    write_u8(out, STANDARD_LENGTH - 5);
    write_zeros(out, 2);
    write_u8(out, COMMAND_QUEUEING);
    write_padded(out, device->vendor, VENDOR_WIDTH);
    write_padded(out, device->product, PRODUCT_WIDTH);
    write_padded(out, device->revision, REVISION_WIDTH);
}

static void write_vpd_header(const struct device_description *device, enum vpd_page page,
                             size_t length, struct writer *out)
{
    write_u8(out, (uint8_t)device->type);
    write_u8(out, (uint8_t)page);
    write_u16(out, (uint16_t)length);
}

static void write_identification(const struct device_description *device, struct writer *out)
{
    size_t length = VENDOR_WIDTH + PRODUCT_WIDTH + strlen(device->serial);
    write_vpd_header(device, VPD_IDENTIFICATION, DESIGNATOR_HEADER_SIZE + length, out);
    write_u8(out, CODE_SET_ASCII);
    write_u8(out, DESIGNATOR_T10_VENDOR);
    write_u16(out, (uint16_t)length);
    write_padded(out, device->vendor, VENDOR_WIDTH);
    write_padded(out, device->product, PRODUCT_WIDTH);
    write_bytes(out, device->serial, strlen(device->serial));
}

struct scsi_outcome inquiry_answer(const uint8_t *cdb, const struct device_description *device,
                                   struct writer *out)
{
    static const uint8_t pages[] = {VPD_SUPPORTED_PAGES, VPD_SERIAL_NUMBER, VPD_IDENTIFICATION};
    size_t page_count = device->serial ? sizeof pages : 1;
    struct inquiry_request request = inquiry_request_decode(cdb);
    if ((cdb[1] & COMMAND_SUPPORT_DATA) ||
        !memchr(pages, request.page, request.vpd ? page_count : 1)) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
    if (!request.vpd) {
        write_standard_data(device, out);
    } else if (request.page == VPD_SUPPORTED_PAGES || !device->serial) {
        write_vpd_header(device, VPD_SUPPORTED_PAGES, page_count, out);
        write_bytes(out, pages, page_count);
    } else if (request.page == VPD_SERIAL_NUMBER) {
        write_vpd_header(device, VPD_SERIAL_NUMBER, strlen(device->serial), out);
        write_bytes(out, device->serial, strlen(device->serial));
    } else {
        write_identification(device, out);
    }
    return OUTCOME_GOOD;
}

struct reader vpd_page_body(const uint8_t *data, size_t length)
{
    struct reader in = reader_of(data, length);
    read_skip(&in, 2);
    size_t stated = read_u16(&in);
    return read_part(&in, MIN(stated, in.left));
}

static void read_name(struct reader *in, size_t width, char text[IDENTITY_TEXT_SIZE])
{
    struct reader field = read_part(in, MIN(width, in->left));
    text_from_field(text, IDENTITY_TEXT_SIZE, field.data, field.left);
}

struct inquiry_names inquiry_names_decode(const uint8_t *data, size_t length)
{
    struct inquiry_names names;
    struct reader in = reader_of(data, length);
    read_skip(&in, NAMES_OFFSET);
    read_name(&in, VENDOR_WIDTH, names.vendor);
    read_name(&in, PRODUCT_WIDTH, names.product);
    read_name(&in, REVISION_WIDTH, names.revision);
    return names;
}

struct scsi_outcome report_luns_answer(const uint8_t *cdb, const uint8_t *luns, size_t count,
                                       struct writer *out)
{
    uint8_t selection = cdb[2];
    if (selection > SELECT_ALL) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
    if (selection == SELECT_WELL_KNOWN) {
        count = 0;
    }
    write_u32(out, (uint32_t)(count * LUN_ENTRY_SIZE));
    write_zeros(out, 4);
    for (size_t i = 0; i < count; i++) {
        write_u16(out, luns[i]);
        write_zeros(out, LUN_ENTRY_SIZE - 2);
    }
    return OUTCOME_GOOD;
}

bool request_sense_wants_descriptors(const uint8_t *cdb)
{
    return cdb[1] & DESCRIPTOR_SENSE;
}

struct scsi_outcome request_sense_answer(const uint8_t *cdb, enum scsi_sense sense,
                                         struct writer *out)
{
    if (request_sense_wants_descriptors(cdb)) {
        sense_write_descriptor(out, sense);
    } else {
        sense_write_fixed(out, sense);
    }
    return OUTCOME_GOOD;
}

struct scsi_outcome absent_unit_answer(const uint8_t *cdb, struct writer *out)
{
    /* Old Linux kernels end a scan at a LUN 0 whose vendor is blank. */
    static const struct device_description nothing = {DEVICE_ABSENT, "ADTGW", "NO DEVICE", "",
                                                      NULL};
    switch (cdb[0]) {
    case OP_INQUIRY:
        return inquiry_answer(cdb, &nothing, out);
    case OP_REQUEST_SENSE:
        return request_sense_answer(cdb, SENSE_LUN_NOT_SUPPORTED, out);
    default:
        return OUTCOME_CHECK(SENSE_LUN_NOT_SUPPORTED);
    }
}
