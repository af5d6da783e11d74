#include "tests/inventory_cache/forms.h"

struct element_request form_of_random_flags(struct random *random)
{
    uint32_t flags = random_below(random, 8);
    return (struct element_request){.voltag = flags & 1, .curdata = flags & 2, .dvcid = flags & 4};
}

static uint16_t choose_start(struct random *random, const struct layout *layout)
{
    uint32_t type = random_one_in(random, 3) ? random_between(random, ELEMENT_PICKER, ELEMENT_DRIVE)
                                             : ELEMENT_SLOT;
    uint32_t first = layout->first[type];
    uint32_t end = first + layout->count[type];
    uint32_t inside = random_between(random, first, end - 1);
    const uint32_t starts[] = {0,      0,      first - 1, first,   first, first + 1,
                               inside, inside, inside,    end - 1, end,   UINT16_MAX};
    return (uint16_t)RANDOM_OF(random, starts);
}

static uint16_t choose_count(struct random *random, uint32_t slots)
{
    uint32_t some = random_between(random, 1, slots);
    const uint32_t counts[] = {0,         1,     1,     2,         some, some,
                               slots - 1, slots, slots, slots + 1, 1000, UINT16_MAX};
    return (uint16_t)RANDOM_OF(random, counts);
}

struct element_request form_choose(struct random *random, const struct layout *layout,
                                   const struct element_request *habit)
{
    struct element_request form = random_one_in(random, 8) ? form_of_random_flags(random) : *habit;
    form.type = ELEMENT_SLOT;
    form.start = layout->first[ELEMENT_SLOT];
    form.count = layout->count[ELEMENT_SLOT];
    form.allocation = UINT16_MAX;
    if (random_one_in(random, 5)) {
        form.type = (uint8_t)random_below(random, ELEMENT_TYPE_COUNT + 1);
    }
    if (!random_one_in(random, 4)) {
        form.start = choose_start(random, layout);
        form.count = choose_count(random, layout->count[ELEMENT_SLOT]);
    }
    return form;
}

uint32_t form_choose_allocation(struct random *random, size_t whole_length)
{
    uint32_t whole = (uint32_t)whole_length;
    uint32_t part = random_below(random, whole + 1);
    const uint32_t tight[] = {0, 7, 8, 15, 16, 67, 68, 255, part, part, whole - (whole > 0)};
    const uint32_t ample[] = {whole,  whole,  whole + 1, whole + 40,
                              0xFFFF, 0xFFFF, 0x10000,   0x10001};
    return random_one_in(random, 5) ? RANDOM_OF(random, tight) : RANDOM_OF(random, ample);
}
