#include "scsi/element_layout.h"

#include "base/macros.h"
#include "scsi/mode_page.h"

enum {
    PAGE_HEADER_SIZE = 2,
    ADDRESS_COUNT = UINT16_MAX + 1,
};

static bool read_ranges(struct reader in, struct element_layout *layout)
{
    struct element_layout found = {0};
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        uint16_t first = read_u16(&in);
        uint16_t count = read_u16(&in);
        found.ranges[type] =
            (struct element_range){first, (uint16_t)MIN(count, ADDRESS_COUNT - first)};
    }
    if (!in.overrun) {
        *layout = found;
    }
    return !in.overrun;
}

bool element_layout_parse(uint8_t opcode, const uint8_t *answer, size_t length,
                          struct element_layout *layout)
{
    struct reader pages = mode_pages_of(opcode, answer, length);
    while (pages.left > 0) {
        struct reader in = pages;
        struct mode_page page;
        /* Neither mtx nor Linux looks at this page's length, so a wrong one is forgiven. */
        mode_page_next(&pages, &page);
        if (page.code == MODE_PAGE_ELEMENT_ADDRESSES && page.subpage == 0) {
            read_skip(&in, PAGE_HEADER_SIZE);
            return read_ranges(in, layout);
        }
    }
    return false;
}

uint32_t element_layout_count(const struct element_layout *layout)
{
    uint32_t count = 0;
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        count += layout->ranges[type].count;
    }
    return count;
}

bool element_range_has(struct element_range range, uint16_t address)
{
    return address >= range.first && address - range.first < range.count;
}

void element_range_skip(struct element_range *range, uint16_t count)
{
    range->first = (uint16_t)(range->first + count);
    range->count = (uint16_t)(range->count - count);
}

/* Pickers come last: a loader with none to speak of may give it the address of a slot or drive. */
enum element_type element_layout_type(const struct element_layout *layout, uint16_t address)
{
    enum element_type type = ELEMENT_DRIVE;
    while (type != ELEMENT_ALL && !element_range_has(layout->ranges[type], address)) {
        type--;
    }
    return type;
}

bool element_layout_has(const struct element_layout *layout, const struct element *element)
{
    return element_layout_type(layout, element->address) == element->type;
}
