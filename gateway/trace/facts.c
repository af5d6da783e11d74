/* The facts that span several frames. A frame that the tap itself lost must contradict nothing, and
 * two adapters deliver their bytes in no fixed order. */
#include "gateway/trace/facts.h"

#include "base/alloc.h"

#include <stdlib.h>

#define ACK_WAIT (3 * SECOND)
#define SETTLING_TIME SECOND

enum {
    DEVICES = 2,
    ADDRESSES = 2 * ADT_EXCHANGE_COUNT * ADT_FRAME_NUMBERS,
};

struct end {
    bool heard;
    bool in_step; /* nothing but good frames since the last one */
    enum {
        NUMBER_UNKNOWN,
        NUMBER_FIRST,
        NUMBER_NEXT
    } expecting;
    uint8_t next_number;
    bool rate_on_trial;
    bool asked[2]; /* by origin */
    bool answered[2];
    /* Its frames, less the other end's ACKs, by byte 1. */
    struct balance {
        int64_t count;
        uint64_t since;
    } balances[ADDRESSES];
};

struct facts {
    struct tally tally;
    struct payloads payloads;
    struct end ends[DEVICES];
    uint64_t last_upset; /* when something came after which a frame or an ACK may be missing */
    bool heard_noise;
    bool heard_ldi;
};

struct facts *facts_new(void)
{
    return alloc_zeroed(1, sizeof(struct facts));
}

void facts_free(struct facts *facts)
{
    free(facts);
}

static void lose_track(struct facts *facts, uint8_t device, uint64_t wall)
{
    facts->ends[device].in_step = false;
    facts->ends[device].expecting = NUMBER_UNKNOWN;
    facts->last_upset = wall;
}

void facts_note_damage(struct facts *facts, uint8_t device, bool escaped, uint64_t wall)
{
    if (escaped && facts->ends[device].in_step) {
        tally_note(&facts->tally, FACT_ESCAPE, false, wall);
    }
    facts_note_stray(facts, device, false, wall);
}

void facts_note_stray(struct facts *facts, uint8_t device, bool ends_ldi, uint64_t wall)
{
    facts->heard_noise = true;
    facts->heard_ldi |= ends_ldi;
    lose_track(facts, device, wall);
}

void facts_note_rate(struct facts *facts, struct capture_rate rate, uint64_t wall)
{
    struct end *end = &facts->ends[rate.device];
    if (end->rate_on_trial && rate.cause == RATE_AFTER_NOISE) {
        tally_note(&facts->tally, FACT_RATE, false, wall);
    }
    end->rate_on_trial = rate.cause == RATE_AFTER_LOGIN;
    if (!end->rate_on_trial) {
        lose_track(facts, rate.device, wall);
    }
}

static void settle_old_balances(struct facts *facts, struct end *end, uint64_t wall)
{
    for (struct balance *balance = end->balances; balance < end->balances + ADDRESSES; balance++) {
        if (balance->count == 0 || wall < balance->since + ACK_WAIT) {
            continue;
        }
        if (balance->since > facts->last_upset + SETTLING_TIME) {
            tally_note(&facts->tally, balance->count > 0 ? FACT_ACK_EACH : FACT_ACK_ADDRESS, false,
                       balance->since);
        }
        balance->count = 0;
    }
}

static void add_to_balance(struct facts *facts, struct end *sender, struct adt_address address,
                           int64_t step, uint64_t wall)
{
    size_t exchange = (size_t)address.origin * ADT_EXCHANGE_COUNT + address.exchange;
    struct balance *balance = &sender->balances[exchange * ADT_FRAME_NUMBERS + address.number];
    if (balance->count == 0) {
        balance->since = wall;
    } else if (balance->count * step < 0) {
        tally_note(&facts->tally, FACT_ACK_ADDRESS, true, wall);
        tally_note(&facts->tally, FACT_ACK_EACH, true, wall);
    }
    balance->count += step;
}

static void judge_number(struct facts *facts, struct end *end, uint8_t number, uint64_t wall)
{
    if (end->expecting != NUMBER_UNKNOWN) {
        tally_note(&facts->tally, end->expecting == NUMBER_FIRST ? FACT_FIRST_NUMBER : FACT_NUMBERS,
                   number == end->next_number, wall);
    }
    end->expecting = NUMBER_NEXT;
    end->next_number = (uint8_t)((number + 1) % ADT_FRAME_NUMBERS);
}

static void judge_sequence(struct facts *facts, uint8_t device, const struct adt_frame *frame,
                           uint64_t wall)
{
    struct end *end = &facts->ends[device];
    bool answers_recovery = (frame->kind == ADT_RECOVERY_ACK || frame->kind == ADT_RECOVERY_NAK) &&
                            frame->length < ADT_BRIDGING_HEAD_SIZE;
    if (frame->kind == ADT_ACK) {
        add_to_balance(facts, &facts->ends[!device], frame->address, -1, wall);
        return;
    }
    if (frame->kind == ADT_NAK || answers_recovery) {
        facts->last_upset = wall;
        return;
    }
    add_to_balance(facts, end, frame->address, 1, wall);
    if (frame->kind == ADT_PORT_LOGIN) {
        if (frame->address.number != 0) {
            tally_note(&facts->tally, FACT_FIRST_NUMBER, false, wall);
        }
        end->expecting = NUMBER_FIRST;
        end->next_number = ADT_FIRST_NUMBER;
        facts->last_upset = wall;
    } else if (frame->kind == ADT_INITIATE_RECOVERY || frame->kind == ADT_PORT_LOGOUT) {
        lose_track(facts, device, wall);
    } else {
        judge_number(facts, end, frame->address.number, wall);
    }
}

void facts_note_frame(struct facts *facts, uint8_t device, const struct adt_frame *frame,
                      bool escaped, uint64_t wall)
{
    struct end *end = &facts->ends[device];
    if (!end->heard) {
        facts->last_upset = wall;
    }
    if (escaped) {
        tally_note(&facts->tally, FACT_ESCAPE, true, wall);
    }
    if (end->rate_on_trial) {
        tally_note(&facts->tally, FACT_RATE, true, wall);
    }
    end->rate_on_trial = false;
    end->heard = end->in_step = true;
    end->asked[frame->address.origin] |= frame->kind == ADT_REQUEST;
    end->answered[frame->address.origin] |= frame->kind == ADT_RESPONSE;
    settle_old_balances(facts, &facts->ends[0], wall);
    settle_old_balances(facts, &facts->ends[1], wall);
    judge_sequence(facts, device, frame, wall);
    payloads_judge(&facts->payloads, &facts->tally, frame, wall);
}

static bool carries_both_directions(const struct end *end)
{
    return (end->asked[0] && end->answered[0]) || (end->asked[1] && end->answered[1]);
}

static const char *explain_no_frame(const struct facts *facts)
{
    if (facts->heard_ldi) {
        return "this line speaks IBM's LDI";
    }
    return facts->heard_noise ? "swap the two wires of the pair, and check the ground; or else the "
                                "line speaks another protocol, such as HP's ACI"
                              : "the line was silent; check the wires, and restart the drive";
}

void facts_report(struct facts *facts, struct buffer *out)
{
    struct evidence *evidence = facts->tally.facts;
    const struct end *ends = facts->ends;
    if (!ends[0].heard && !ends[1].heard) {
        buffer_format(out, "# No ADT frame was heard: %s.\n", explain_no_frame(facts));
        return;
    }
    if (evidence[FACT_ESCAPE].agreeing > 0) {
        evidence[FACT_ESCAPE].against = 0; /* it was plain damage, then */
    }
    if (!ends[0].heard || !ends[1].heard) {
        evidence[FACT_ACK_ADDRESS] = evidence[FACT_ACK_EACH] = (struct evidence){0};
    }
    if (carries_both_directions(&ends[0]) || carries_both_directions(&ends[1])) {
        evidence[FACT_FIRST_NUMBER] = evidence[FACT_NUMBERS] = (struct evidence){0};
    }
    buffer_format(out, "# What this traffic says of the facts that adtgw only recalls:\n");
    tally_print(&facts->tally, out);
}
