#include "bridge/changer/slot_store.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

enum {
    HEADERS_SIZE = 2 * ELEMENT_HEADER_SIZE,
    /* Each gap costs a round trip; with more, one read of everything is no slower. */
    GAP_LIMIT = 32,
};

/* The slots that a request names, by their place in the store. */
struct span {
    uint32_t index;
    uint32_t count;
};

void slot_store_clear(struct slot_store *store)
{
    for (size_t i = 0; i < SLOT_FORMAT_COUNT; i++) {
        free(store->formats[i].descriptors);
        free(store->formats[i].states);
    }
    *store = (struct slot_store){.range = store->range};
}

static bool is_slot(const struct slot_store *store, uint16_t address)
{
    return element_range_has(store->range, address);
}

void slot_store_forget(struct slot_store *store, uint16_t address)
{
    for (size_t i = 0; i < SLOT_FORMAT_COUNT && is_slot(store, address); i++) {
        if (store->formats[i].states) {
            store->formats[i].states[address - store->range.first] = SLOT_UNKNOWN;
        }
    }
}

static size_t format_index(const struct element_request *request)
{
    return (size_t)(request->voltag << 2 | request->curdata << 1 | request->dvcid);
}

void slot_store_mark_interim(struct slot_store *store, const struct element_request *request,
                             uint16_t address)
{
    uint8_t *states = store->formats[format_index(request)].states;
    if (states && is_slot(store, address)) {
        states[address - store->range.first] = SLOT_INTERIM;
    }
}

void slot_store_demote(struct slot_store *store, enum slot_state from, enum slot_state to)
{
    for (size_t format = 0; format < SLOT_FORMAT_COUNT; format++) {
        uint8_t *states = store->formats[format].states;
        for (size_t i = 0; states && i < store->range.count; i++) {
            states[i] = states[i] == from ? (uint8_t)to : states[i];
        }
    }
}

/* A count of 0 marks a request that the store never serves. Proxmox starts at address 0. */
static struct span span_of(const struct slot_store *store, const struct element_request *request)
{
    if (request->type != ELEMENT_SLOT || (request->start != 0 && !is_slot(store, request->start))) {
        return (struct span){0};
    }
    uint32_t index =
        is_slot(store, request->start) ? (uint32_t)(request->start - store->range.first) : 0;
    return (struct span){index, MIN(request->count, store->range.count - index)};
}

static struct slot_proofs proofs_needed(const struct slot_store *store,
                                        const struct element_request *request, struct span span)
{
    struct slot_proofs need = {.slots_at_once = span.count, .allocation = request->allocation};
    need.start_at_zero = request->start < store->range.first;
    need.start_inside = span.index > 0;
    need.stop_early = span.index + span.count < store->range.count;
    need.excess_count = request->count > span.count ? request->count : 0;
    return need;
}

static void add_proofs(struct slot_proofs *have, struct slot_proofs more)
{
    have->start_at_zero |= more.start_at_zero;
    have->start_inside |= more.start_inside;
    have->stop_early |= more.stop_early;
    have->excess_count = MAX(have->excess_count, more.excess_count);
    have->slots_at_once = MAX(have->slots_at_once, more.slots_at_once);
    have->allocation = MAX(have->allocation, more.allocation);
}

static size_t answer_length(const struct slot_format *format, struct span span)
{
    return HEADERS_SIZE + (size_t)span.count * format->descriptor_length;
}

static void write_headers(const struct slot_store *store, const struct slot_format *format,
                          struct span span, uint8_t headers[HEADERS_SIZE])
{
    uint32_t bytes = span.count * format->descriptor_length;
    struct writer out = writer_of(headers, HEADERS_SIZE);
    element_report_header_write(
        &out, &(struct element_report_header){(uint16_t)(store->range.first + span.index),
                                              (uint16_t)span.count, ELEMENT_HEADER_SIZE + bytes});
    element_page_header_write(&out,
                              &(struct element_page_header){ELEMENT_SLOT, format->page_flags,
                                                            format->descriptor_length, bytes});
}

static bool has_headers(const struct slot_store *store, const struct slot_format *format,
                        struct span span, const uint8_t *answer)
{
    uint8_t headers[HEADERS_SIZE];
    write_headers(store, format, span, headers);
    return memcmp(answer, headers, sizeof headers) == 0;
}

/* Whether the answer is, byte for byte, our own headers and then each slot of the span in order. */
static bool is_as_expected(const struct slot_store *store, const struct slot_format *format,
                           struct span span, const uint8_t *answer, size_t length)
{
    if (format->descriptor_length < ELEMENT_FIXED_SIZE || length != answer_length(format, span) ||
        !has_headers(store, format, span, answer)) {
        return false;
    }
    struct reader in = reader_of(answer + HEADERS_SIZE, length - HEADERS_SIZE);
    for (uint32_t i = 0; i < span.count; i++) {
        struct reader descriptor = read_part(&in, format->descriptor_length);
        if (read_u16(&descriptor) != store->range.first + span.index + i) {
            return false;
        }
    }
    return true;
}

static enum slot_lesson keep(struct slot_format *format, struct span span, const uint8_t *from)
{
    size_t size = format->descriptor_length;
    for (size_t i = span.index; i < span.index + span.count; i++, from += size) {
        uint8_t *kept = format->descriptors + i * size;
        bool is_known = format->states[i] >= SLOT_READ_ONCE;
        if (is_known && memcmp(kept, from, size) != 0) {
            return SLOTS_CHANGED;
        }
        memcpy(kept, from, size);
        format->states[i] = is_known ? SLOT_CONFIRMED : SLOT_READ_ONCE;
    }
    return SLOTS_LEARNED;
}

enum slot_lesson slot_store_learn(struct slot_store *store, const struct element_request *request,
                                  const uint8_t *answer, size_t length)
{
    struct span span = span_of(store, request);
    struct slot_format *format = &store->formats[format_index(request)];
    struct reader in = reader_of(answer, length);
    struct element_report_header report = element_report_header_read(&in);
    struct element_page_header page = element_page_header_read(&in);
    if (span.count > 0 && format->states && request->allocation == HEADERS_SIZE &&
        length == HEADERS_SIZE && has_headers(store, format, span, answer)) {
        format->proofs.slots_at_once = MAX(format->proofs.slots_at_once, span.count);
        return SLOTS_LEARNED;
    }
    if (span.count == 0 || request->allocation < HEADERS_SIZE ||
        request->allocation < ELEMENT_HEADER_SIZE + report.byte_count) {
        return SLOTS_IGNORED;
    }
    struct slot_format shape = *format;
    if (!format->states) {
        shape.page_flags = page.flags;
        shape.descriptor_length = page.descriptor_length;
    }
    struct slot_proofs shown = proofs_needed(store, request, span);
    if (!is_as_expected(store, &shape, span, answer, length)) {
        bool plain = !shown.start_at_zero && shown.excess_count == 0 &&
                     request->allocation >= answer_length(&shape, span);
        return plain ? SLOTS_UNPARSABLE : SLOTS_IGNORED;
    }
    if (!format->states) {
        size_t bytes = (size_t)store->range.count * shape.descriptor_length;
        if (store->bytes + bytes > SLOT_STORE_BYTE_LIMIT) {
            return SLOTS_IGNORED;
        }
        store->bytes += bytes;
        *format = shape;
        format->descriptors = alloc_zeroed(bytes, 1);
        format->states = alloc_zeroed(store->range.count, sizeof *format->states);
    }
    add_proofs(&format->proofs, shown);
    return keep(format, span, answer + HEADERS_SIZE);
}

/* Counts the runs of unknown slots in the span, and gives the first. */
static size_t find_gaps(const struct slot_format *format, struct span span, struct span *first)
{
    size_t gaps = 0;
    for (uint32_t i = span.index; i < span.index + span.count; i++) {
        if (format->states[i]) {
            continue;
        }
        if ((i == span.index || format->states[i - 1]) && ++gaps == 1) {
            *first = (struct span){i, 0};
        }
        first->count += gaps == 1;
    }
    return gaps;
}

enum slot_plan slot_store_plan(const struct slot_store *store, const struct element_request *wanted,
                               struct element_request *read)
{
    struct span span = span_of(store, wanted);
    const struct slot_format *format = &store->formats[format_index(wanted)];
    const struct slot_proofs *have = &format->proofs;
    struct slot_proofs need = proofs_needed(store, wanted, span);
    /* Where a short allocation cuts the answer, libraries differ in where they cut. */
    if (span.count == 0 || !format->states || wanted->allocation < answer_length(format, span)) {
        return PLAN_FORWARD;
    }
    struct span gap = {0};
    size_t gaps = find_gaps(format, span, &gap);
    if (gaps > GAP_LIMIT || gap.count == span.count) {
        return PLAN_FORWARD;
    }
    *read = *wanted;
    if (gaps > 0) {
        read->start = (uint16_t)(store->range.first + gap.index);
        read->count = (uint16_t)gap.count;
    } else if (need.slots_at_once > have->slots_at_once) {
        /* The headers count the whole report, however little of it is asked for. */
        read->allocation = HEADERS_SIZE;
    } else if (need.excess_count > have->excess_count) {
        read->start = (uint16_t)(store->range.first + store->range.count - 1);
    } else if (need.start_at_zero > have->start_at_zero || need.start_inside > have->start_inside ||
               need.stop_early > have->stop_early || need.allocation > have->allocation) {
        read->count = 1;
    } else {
        return PLAN_ANSWER;
    }
    return PLAN_READ;
}

bool slot_store_find(const struct slot_store *store, enum slot_state state, uint16_t limit,
                     struct element_request *read)
{
    const uint8_t *states = store->formats[format_index(read)].states;
    struct span run = {0};
    const uint8_t *first = states ? memchr(states, (int)state, store->range.count) : NULL;
    if (first) {
        run.index = (uint32_t)(first - states);
        uint32_t longest = MIN(limit, store->range.count - run.index);
        while (run.count < longest && first[run.count] == state) {
            run.count++;
        }
    } else if (!states && state == SLOT_UNKNOWN) {
        run.count = MIN(limit, store->range.count);
    }
    read->start = (uint16_t)(store->range.first + run.index);
    read->count = (uint16_t)run.count;
    return run.count > 0;
}

void slot_store_answer(const struct slot_store *store, const struct element_request *wanted,
                       struct buffer *answer)
{
    struct span span = span_of(store, wanted);
    const struct slot_format *format = &store->formats[format_index(wanted)];
    write_headers(store, format, span, buffer_extend(answer, HEADERS_SIZE));
    buffer_append(answer, format->descriptors + (size_t)span.index * format->descriptor_length,
                  (size_t)span.count * format->descriptor_length);
}
