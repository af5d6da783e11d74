/* SMC-3 has a robot repeat a designator of its drive's VPD page 83h. Many give the serial number of
 * page 80h instead: alone, or after a vendor and a product that need not be the drive's own. */
#include "base/text.h"
#include "base/wire.h"
#include "sysfs/tape_devices.h"

#include <ctype.h>
#include <string.h>

enum {
    VPD_HEADER_SIZE = 4,
    VENDOR_AND_PRODUCT_SIZE = 24,
    ASSOCIATION_MASK = 0x30, /* 0 for the logical unit itself */
};

static size_t unpadded_length(const uint8_t *text, size_t length)
{
    while (length > 0 && (text[length - 1] == ' ' || text[length - 1] == '\0')) {
        length--;
    }
    return length;
}

void drive_identifier_serial(const uint8_t *identifier, size_t length, char serial[TAPE_TEXT_SIZE])
{
    size_t end = unpadded_length(identifier, length);
    size_t start =
        end > VENDOR_AND_PRODUCT_SIZE && identifier[0] != ' ' ? VENDOR_AND_PRODUCT_SIZE : 0;
    /* A vendor and a product with no serial number after them do not identify a drive. */
    if (end == 0 || (start == 0 && length > VENDOR_AND_PRODUCT_SIZE && identifier[0] != ' ' &&
                     memchr(identifier, ' ', end))) {
        serial[0] = '\0';
        return;
    }
    while (identifier[start] == ' ') {
        start++;
    }
    for (size_t i = start; i < end; i++) {
        if (!isprint(identifier[i])) {
            text_to_hex(serial, TAPE_TEXT_SIZE, identifier, length);
            return;
        }
    }
    text_escape(serial, TAPE_TEXT_SIZE, identifier + start, end - start);
}

static bool has_designator(const struct tape_device *device, const uint8_t *identifier,
                           size_t length)
{
    length = unpadded_length(identifier, length);
    struct reader page = reader_of(device->designators.data, device->designators.length);
    read_skip(&page, VPD_HEADER_SIZE);
    while (page.left > 0) {
        read_skip(&page, 1);
        uint8_t association = read_u8(&page) & ASSOCIATION_MASK;
        read_skip(&page, 1);
        size_t size = read_u8(&page);
        const uint8_t *designator = read_bytes(&page, size);
        if (designator && association == 0 && unpadded_length(designator, size) == length &&
            memcmp(designator, identifier, length) == 0) {
            return true;
        }
    }
    return false;
}

/* Robots and drives pad a serial number with zeros to widths of their own. */
static const char *significant(const char *serial)
{
    return serial + strspn(serial, "0");
}

bool drive_bears(const struct tape_device *device, const uint8_t *identifier, size_t length)
{
    char serial[TAPE_TEXT_SIZE];
    drive_identifier_serial(identifier, length, serial);
    return !device->is_changer && significant(serial)[0] &&
           (strcmp(significant(serial), significant(device->serial)) == 0 ||
            has_designator(device, identifier, length));
}

size_t tape_devices_match(const struct tape_devices *devices, const uint8_t *identifier,
                          size_t length, const struct tape_device **drive)
{
    size_t count = 0;
    *drive = NULL;
    for (size_t i = 0; i < devices->count; i++) {
        if (drive_bears(&devices->items[i], identifier, length) && count++ == 0) {
            *drive = &devices->items[i];
        }
    }
    return count;
}
