#include "simulator/line/shaper.h"

#include "adt/protocol.h"
#include "base/alloc.h"
#include "base/list.h"

#include <stdlib.h>
#include <string.h>

#define DEFAULT_LONGEST_DELAY (500 * MILLISECOND)

enum {
    HELD_LIMIT = 1024 * 1024, /* bytes in each direction; more are lost, as in an overrun */
    NOISE_LIMIT = 256,        /* bytes heard for one frame at the wrong rate */
    BITS_PER_BYTE = 8,
};

/* A frame, or as much of one as came at once. It arrives whole, when its last byte would. */
struct piece {
    struct list node;
    uint64_t due;
    size_t length;
    uint8_t bytes[];
};

struct lane {
    struct list pieces;
    size_t held;
    uint64_t idle_at;
};

struct line_shaper {
    struct line_options options;
    enum line_cable cable;
    unsigned short random[3];
    uint32_t last_peer_baud;
    struct lane lanes[2]; /* by direction */
};

struct line_shaper *line_shaper_new(const struct line_options *options)
{
    struct line_shaper *shaper = alloc_zeroed(1, sizeof *shaper);
    shaper->options = *options;
    /* Spread the seed's bits, or seeds 1, 2 and 3 would begin with the same faults. */
    uint64_t state = (options->seed + 1) * UINT64_C(0x9E3779B97F4A7C15) >> 16;
    memcpy(shaper->random, &state, sizeof shaper->random);
    list_init(&shaper->lanes[ADT_SENT].pieces);
    list_init(&shaper->lanes[ADT_RECEIVED].pieces);
    return shaper;
}

void line_shaper_free(struct line_shaper *shaper)
{
    for (size_t i = 0; shaper && i < ARRAY_LENGTH(shaper->lanes); i++) {
        LIST_EACH (piece, &shaper->lanes[i].pieces, struct piece, node) {
            free(piece);
        }
    }
    free(shaper);
}

void line_shaper_set_faults(struct line_shaper *shaper, const struct line_faults *faults)
{
    shaper->options.faults = *faults;
}

void line_shaper_set_cable(struct line_shaper *shaper, enum line_cable cable)
{
    shaper->cable = cable;
}

static bool happens(struct line_shaper *shaper, double chance)
{
    return chance > 0 && erand48(shaper->random) < chance;
}

static uint64_t below(struct line_shaper *shaper, uint64_t limit)
{
    return (uint64_t)(erand48(shaper->random) * (double)limit);
}

static struct piece *new_piece(size_t length)
{
    struct piece *piece = alloc_zeroed(1, sizeof *piece + length);
    piece->length = length;
    return piece;
}

/* A fast receiver makes many bytes of each slow one, and a slow receiver few of many. */
static struct piece *as_noise(struct line_shaper *shaper, size_t length, uint32_t sender_baud,
                              uint32_t receiver_baud)
{
    uint64_t heard = (uint64_t)length * receiver_baud / sender_baud;
    struct piece *piece = new_piece(MIN(MAX(heard, 1), NOISE_LIMIT));
    for (size_t i = 0; i < piece->length; i++) {
        piece->bytes[i] = (uint8_t)below(shaper, UINT8_MAX + 1);
    }
    return piece;
}

static struct piece *with_faults(struct line_shaper *shaper, const uint8_t *bytes, size_t length)
{
    const struct line_faults *faults = &shaper->options.faults;
    struct piece *piece = new_piece(length);
    memcpy(piece->bytes, bytes, length);
    if (happens(shaper, faults->corrupt)) {
        size_t position = below(shaper, length);
        piece->bytes[position] ^= (uint8_t)(1U << below(shaper, BITS_PER_BYTE));
    }
    if (happens(shaper, faults->cut)) {
        piece->length = below(shaper, length);
    }
    if (happens(shaper, faults->drop)) {
        piece->length = 0;
    }
    return piece;
}

static uint64_t arrival(struct line_shaper *shaper, struct lane *lane, size_t length, uint32_t baud,
                        uint64_t now)
{
    const struct line_options *options = &shaper->options;
    lane->idle_at = MAX(lane->idle_at, now);
    if (options->pace) {
        lane->idle_at += howmany(length * ADT_BITS_PER_BYTE * SECOND, baud);
    }
    uint64_t due = lane->idle_at + options->latency;
    if (happens(shaper, options->faults.delay)) {
        uint64_t longest = options->faults.longest_delay;
        due += below(shaper, longest ? longest : DEFAULT_LONGEST_DELAY);
    }
    return due;
}

static bool rates_clash(struct line_shaper *shaper, enum adt_direction direction,
                        struct adt_rates rates)
{
    /* A peer writes the last ACK of a login and then speeds up. A pty shows only the new rate, so
     * the first bytes read after the change get the benefit of the doubt. */
    bool just_sped_up =
        direction == ADT_RECEIVED && shaper->last_peer_baud == rates.own && rates.peer > rates.own;
    if (direction == ADT_RECEIVED) {
        shaper->last_peer_baud = rates.peer;
    }
    return shaper->options.rate_noise && rates.peer != 0 && rates.peer != rates.own &&
           !just_sped_up;
}

static void put(void *context, enum adt_direction direction, const uint8_t *bytes, size_t length,
                struct adt_rates rates, uint64_t now)
{
    struct line_shaper *shaper = context;
    struct lane *lane = &shaper->lanes[direction];
    bool sent = direction == ADT_SENT;
    bool clash = rates_clash(shaper, direction, rates);
    uint32_t top = shaper->options.faults.top_baud;
    if (!clash && top != 0 && rates.own > top) {
        clash = true;
        rates.peer = rates.own;
    }
    if (shaper->cable == CABLE_UNPLUGGED || (shaper->cable == CABLE_SILENT && sent)) {
        return;
    }
    while (length > 0 && lane->held < HELD_LIMIT) {
        const uint8_t *end = memchr(bytes, ADT_END, length);
        size_t size = end ? (size_t)(end - bytes) + 1 : length;
        struct piece *piece = clash ? as_noise(shaper, size, sent ? rates.own : rates.peer,
                                               sent ? rates.peer : rates.own)
                                    : with_faults(shaper, bytes, size);
        piece->due = arrival(shaper, lane, size, rates.own, now);
        lane->held += sizeof *piece + piece->length;
        list_append(&lane->pieces, &piece->node);
        bytes += size;
        length -= size;
    }
}

static void take(void *context, enum adt_direction direction, struct buffer *out, uint64_t now)
{
    struct line_shaper *shaper = context;
    struct lane *lane = &shaper->lanes[direction];
    LIST_EACH (piece, &lane->pieces, struct piece, node) {
        if (piece->due > now) {
            break;
        }
        buffer_append(out, piece->bytes, piece->length);
        lane->held -= sizeof *piece + piece->length;
        list_remove(&piece->node);
        free(piece);
    }
}

static uint64_t deadline(void *context)
{
    const struct line_shaper *shaper = context;
    uint64_t earliest = TIME_NEVER;
    for (size_t i = 0; i < ARRAY_LENGTH(shaper->lanes); i++) {
        const struct piece *first = LIST_FIRST_OF(&shaper->lanes[i].pieces, struct piece, node);
        earliest = first ? MIN(earliest, first->due) : earliest;
    }
    return earliest;
}

const struct adt_filter line_shaper_filter = {.put = put, .take = take, .deadline = deadline};
