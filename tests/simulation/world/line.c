#include "tests/simulation/world/line.h"

#include "adt/frame.h"
#include "adt/line.h"
#include "base/alloc.h"
#include "tests/simulation/world/story.h"

#include <stdlib.h>
#include <string.h>

#define LONGEST_DELAY (3 * SECOND)

enum {
    MOST_FLIPS = 3
};

struct flight {
    struct list node;
    uint64_t arrives;
    uint32_t baud;
    size_t length;
    uint8_t bytes[];
};

static struct flight *next_flight(const struct line_end *end)
{
    return LIST_FIRST_OF(&end->in_flight, struct flight, node);
}

void line_init(struct line *line, struct random *random)
{
    *line = (struct line){.random = random};
    for (size_t role = 0; role < ARRAY_LENGTH(line->ends); role++) {
        list_init(&line->ends[role].in_flight);
        line->ends[role].deadline = TIME_NEVER;
    }
}

void line_free(struct line *line)
{
    for (size_t role = 0; role < ARRAY_LENGTH(line->ends); role++) {
        LIST_EACH (flight, &line->ends[role].in_flight, struct flight, node) {
            free(flight);
        }
    }
}

static void on_wake(void *context)
{
    struct line_end *end = context;
    end->woken = true;
}

void line_set_open(struct line *line, enum adt_role role, bool open, uint64_t now)
{
    struct line_end *end = &line->ends[role];
    if (open) {
        adt_line_open(end->port,
                      &(struct adt_line){.serial = !line->tcp, .wake = on_wake, .context = end},
                      now);
    } else {
        adt_line_close(end->port, "the device vanished", now);
    }
    end->woken = true;
}

struct adt_port *line_attach(struct line *line, enum adt_role role, struct adt_parameters offer,
                             uint64_t now)
{
    line->ends[role].port = adt_port_new(role, offer);
    line_set_open(line, role, true, now);
    return line->ends[role].port;
}

void line_detach(struct line *line, enum adt_role role)
{
    struct line_end *end = &line->ends[role];
    adt_port_free(end->port);
    end->port = NULL;
    end->woken = false;
    end->deadline = TIME_NEVER;
}

/* Whether a receiver would find a sound frame in these bytes. */
static bool holds_frame(const struct flight *flight)
{
    struct adt_decoder decoder = {0};
    bool found = false;
    for (size_t i = 0; i < flight->length && !found; i++) {
        struct adt_frame frame;
        found = adt_decoder_feed(&decoder, flight->bytes[i], &frame) == ADT_DECODED_FRAME &&
                frame.length == frame.declared_length && !frame.reserved_bit;
    }
    adt_decoder_free(&decoder);
    return found;
}

static const char *hold_back_if_unseen(struct line *line, struct flight *flight, const char *fate)
{
    if (!holds_frame(flight)) {
        return fate;
    }
    line->counters.unseen++;
    if (!line->deliver_unseen) {
        flight->length = 0;
    }
    return "corrupted, with a good checksum";
}

static const char *corrupt(struct line *line, struct flight *flight, const uint8_t *original)
{
    for (uint32_t flips = random_between(line->random, 1, MOST_FLIPS); flips > 0; flips--) {
        uint32_t bit = random_below(line->random, 8 * flight->length);
        flight->bytes[bit / 8] ^= (uint8_t)(1U << bit % 8);
    }
    if (memcmp(flight->bytes, original, flight->length) == 0) {
        return "";
    }
    line->counters.corrupted++;
    return hold_back_if_unseen(line, flight, "corrupted");
}

/* Chance alone would seldom hit a move's addresses twice in the same bit. */
static bool aim_at_move(struct line *line, struct flight *flight)
{
    enum {
        KIND = 1,
        OPCODE = 9,
        ADDRESSES = OPCODE + 4,
        ADDRESS_BYTES = 4
    };
    if (flight->length < ADDRESSES + ADDRESS_BYTES || flight->bytes[KIND] != ADT_REQUEST ||
        (flight->bytes[OPCODE] != OP_MOVE_MEDIUM && flight->bytes[OPCODE] != OP_EXCHANGE_MEDIUM) ||
        !random_one_in(line->random, line->aim)) {
        return false;
    }
    /* One low byte, and then either the other or a byte that the library ignores. */
    uint8_t bit = (uint8_t)(1U << random_below(line->random, 3));
    size_t first = ADDRESSES + 1 + 2 * random_below(line->random, 2);
    size_t other = first == ADDRESSES + 1 ? ADDRESSES + 3 : ADDRESSES + 1;
    flight->bytes[first] ^= bit;
    flight->bytes[random_one_in(line->random, 2) ? other : OPCODE - 1] ^= bit;
    line->counters.corrupted++;
    line->counters.aimed += holds_frame(flight);
    return true;
}

/* Returns what befell the frame. */
static const char *harm(struct line *line, const struct line_end *from, struct flight *flight,
                        const uint8_t *original)
{
    if (from->unheard || random_one_in(line->random, line->faults.drop)) {
        line->counters.lost++;
        flight->length = 0;
        return "lost";
    }
    if (random_one_in(line->random, line->faults.delay)) {
        line->counters.delayed++;
        flight->arrives += random_scale(line->random, MILLISECOND, LONGEST_DELAY);
        return "delayed";
    }
    if (random_one_in(line->random, line->faults.cut)) {
        line->counters.cut++;
        flight->length = random_below(line->random, flight->length);
        return "cut";
    }
    if (aim_at_move(line, flight)) {
        return hold_back_if_unseen(line, flight, "corrupted");
    }
    return random_one_in(line->random, line->faults.corrupt) ? corrupt(line, flight, original) : "";
}

static void launch(struct line *line, enum adt_role role, struct adt_output frame, uint64_t now)
{
    struct line_end *end = &line->ends[role];
    struct flight *flight = alloc_resize(NULL, sizeof *flight + frame.length, 1);
    flight->baud = adt_line_baud(end->port);
    flight->length = frame.length;
    memcpy(flight->bytes, frame.bytes, frame.length);
    end->idle_at =
        MAX(end->idle_at, now) +
        (line->tcp ? frame.length : frame.length * ADT_BITS_PER_BYTE * SECOND / flight->baud);
    flight->arrives = end->idle_at + line->latency;
    line->counters.frames++;
    line->counters.bytes += frame.length;

    const char *fate = harm(line, end, flight, frame.bytes);
    end->last_arrival = flight->arrives = MAX(flight->arrives, end->last_arrival);
    list_append(&end->in_flight, &flight->node);
    if (story_detail == STORY_FRAMES) {
        story_line(now, "    %s %6u baud, %4ju ms: %s %s", role == ADT_ROLE_GATEWAY ? "G>L" : "L>G",
                   flight->baud, (uintmax_t)((flight->arrives - now) / MILLISECOND),
                   story_bytes(frame.bytes, frame.length), fate);
    }
}

void line_leave(struct line *line, enum adt_role role, uint64_t now)
{
    struct adt_output logout;
    if (adt_line_leave(line->ends[role].port, &logout)) {
        launch(line, role, logout, now);
    }
}

uint64_t line_pump(struct line *line, uint64_t now)
{
    uint64_t due = TIME_NEVER;
    for (enum adt_role role = 0; role < ARRAY_LENGTH(line->ends); role++) {
        struct line_end *end = &line->ends[role];
        if (end->woken) {
            for (struct adt_output frame; adt_line_transmit(end->port, &frame, now);) {
                launch(line, role, frame, now);
            }
            end->woken = false;
            end->deadline = adt_line_deadline(end->port);
        }
        const struct flight *flight = next_flight(end);
        due = MIN(due, MIN(end->deadline, flight ? flight->arrives : TIME_NEVER));
    }
    return due;
}

static void land(struct line *line, struct line_end *to, struct flight *flight, uint64_t now)
{
    uint32_t baud = adt_line_baud(to->port);
    if (!line->tcp && baud != flight->baud && flight->length > 0) {
        line->counters.wrong_rate++;
        flight->length = MIN(flight->length, flight->length * baud / flight->baud + 1);
        for (size_t i = 0; i < flight->length; i++) {
            flight->bytes[i] = (uint8_t)random_next(line->random);
        }
        hold_back_if_unseen(line, flight, "");
    }
    adt_line_receive(to->port, flight->bytes, flight->length, now);
    to->woken = true;
}

void line_tick(struct line *line, uint64_t now)
{
    for (size_t role = 0; role < ARRAY_LENGTH(line->ends); role++) {
        struct line_end *end = &line->ends[role];
        struct flight *flight = next_flight(&line->ends[!role]);
        if (flight && flight->arrives <= now) {
            list_remove(&flight->node);
            if (end->port && flight->length > 0) {
                land(line, end, flight, now);
            }
            free(flight);
        } else if (end->deadline <= now) {
            adt_line_tick(end->port, now);
            end->woken = true;
        }
    }
}
