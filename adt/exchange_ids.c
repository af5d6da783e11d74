/* The ids of this end's exchanges.
 *
 * A Response names only an id. So that a late one never completes a newer command, an id that may
 * still get one rests until a later request has been answered. When no such request can be
 * expected, the port sends its own: a barrier, which is a QUERY TASK in the spare id.
 *
 * A peer need not answer a TMF in order with its commands, and "function complete" looks
 * like GOOD. So an id that may be owed such a Response is in debt: unless the Response comes, its
 * rest begins only after a wait, and long after that every other id is taken first. */
#include "adt/state.h"
#include "scsi/cdb.h"

/* How long ids that nobody awaits may block all commands before a new login frees them. */
#define JAM_LIMIT (10 * SECOND)
/* A login also frees a single id, once the link is idle, if the peer ignores the abort of its
 * query. */
#define ABORT_LIMIT (60 * SECOND)
#define LULL SECOND
/* Each successful abort may leave its id in debt. The wait for that must be shorter than the time
 * after which blocked ids force a new login. */
#define POSSIBLE_DEBT_WAIT (5 * SECOND)
#define CERTAIN_DEBT_WAIT (60 * SECOND)
#define DEBT_MEMORY (3600 * SECOND)

enum {
    SPARE_IDS = 1 /* for task management */
};

size_t ids_count(const struct adt_port *port, enum exchange_kind kind)
{
    size_t count = 0;
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        count += port->exchanges[id].kind == kind;
    }
    return count;
}

static bool has_id(const struct adt_port *port, size_t to_leave)
{
    return port->state == LINK_UP && !port->restart_due &&
           ids_count(port, EXCHANGE_FREE) > to_leave;
}

bool adt_can_send(const struct adt_port *port)
{
    return has_id(port, SPARE_IDS) && !sender_is_paused(port) &&
           port->detection.probe == PROBE_NONE;
}

static uint64_t trusted_from(const struct adt_port *port, const struct exchange *exchange)
{
    return MAX(port->now, exchange->debt.forgotten_at);
}

struct exchange *ids_take(struct adt_port *port, enum exchange_kind kind)
{
    bool may_take_spare =
        kind == EXCHANGE_TMF || kind == EXCHANGE_BARRIER || kind == EXCHANGE_PROBE;
    if (!(may_take_spare ? has_id(port, 0) : adt_can_send(port))) {
        return NULL;
    }
    /* In rotation, so that an id is used again as late as possible. */
    struct exchange *best = NULL;
    size_t id = port->last_id;
    for (size_t step = FIRST_ID; step < ADT_EXCHANGE_COUNT; step++) {
        id = id % (ADT_EXCHANGE_COUNT - 1) + 1;
        struct exchange *exchange = &port->exchanges[id];
        if (exchange->kind == EXCHANGE_FREE &&
            (!best || trusted_from(port, exchange) < trusted_from(port, best))) {
            best = exchange;
            port->last_id = (uint8_t)id;
        }
    }
    return best;
}

void ids_release(struct adt_port *port, struct exchange *exchange)
{
    if (exchange->kind == EXCHANGE_TMF && exchange->partner) {
        exchange->partner->partner = NULL;
        sender_enlist(port, &exchange->partner->turn); /* an abort has held its data back */
        exchange->partner = NULL;
    }
    exchange_release_memory(exchange);
    list_remove(&exchange->turn.node);
    *exchange = (struct exchange){
        .turn = exchange->turn,
        .kind = exchange->must_rest || exchange->partner ? EXCHANGE_RESTING : EXCHANGE_FREE,
        .command.lun = exchange->command.lun,
        .mark = port->order,
        .debt = exchange->debt,
        .partner = exchange->partner,
    };
    port->ready_due = true;
}

void ids_note_debt(struct adt_port *port, struct exchange *exchange, bool certain)
{
    exchange->must_rest = true;
    exchange->debt = (struct debt){
        .awaited_until = port->now + (certain ? CERTAIN_DEBT_WAIT : POSSIBLE_DEBT_WAIT),
        .forgotten_at = port->now + DEBT_MEMORY,
    };
}

void ids_take_late_response(struct adt_port *port, struct exchange *exchange)
{
    if (exchange->kind == EXCHANGE_RESTING && exchange->debt.awaited_until) {
        exchange->debt = (struct debt){0};
        ids_release(port, exchange);
    }
}

static bool awaits_barrier(const struct exchange *exchange)
{
    return exchange->kind == EXCHANGE_RESTING && !exchange->debt.awaited_until &&
           !exchange->partner;
}

void ids_pass_barrier(struct adt_port *port, uint64_t order)
{
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        struct exchange *exchange = &port->exchanges[id];
        if (awaits_barrier(exchange) && exchange->mark < order) {
            ids_release(port, exchange);
        } else if (exchange->holding && exchange->mark < order) {
            tmf_settle_held(port, exchange);
        }
    }
}

static void send_barrier_if_needed(struct adt_port *port)
{
    if (ids_count(port, EXCHANGE_BARRIER) > 0 || port->barrier_refused) {
        return;
    }
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        const struct exchange *waiting = &port->exchanges[id];
        if (waiting->holding || (awaits_barrier(waiting) && !has_id(port, SPARE_IDS))) {
            struct exchange *barrier = exchange_open(port, EXCHANGE_BARRIER, ADT_REQUEST, NULL);
            if (barrier) {
                barrier->function = TMF_QUERY_TASK;
                barrier->command.lun = waiting->command.lun;
            }
            return;
        }
    }
}

static uint64_t debt_deadline(const struct exchange *exchange)
{
    return exchange->debt.awaited_until ? exchange->debt.awaited_until : TIME_NEVER;
}

/* When the abort that keeps this id from use was sent; 0 if there is none, or a move may be
 * running. In the ratified dialect, an abort keeps its command's id even after that command has
 * ended. */
static uint64_t aborted_at(const struct exchange *exchange)
{
    if (exchange->kind == EXCHANGE_RESTING && exchange->partner) {
        return exchange->partner->opened_at;
    }
    return cdb_has_flag(exchange->command.cdb, CDB_READ_ONLY) ? exchange->abort_tried_at : 0;
}

static bool has_stuck_query(const struct adt_port *port)
{
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        uint64_t since = aborted_at(&port->exchanges[id]);
        if (since != 0 && port->now >= since + ABORT_LIMIT) {
            return true;
        }
    }
    return false;
}

static uint64_t jam_deadline(const struct adt_port *port)
{
    return port->jammed_since ? port->jammed_since + (has_stuck_query(port) ? LULL : JAM_LIMIT)
                              : TIME_NEVER;
}

void ids_service(struct adt_port *port)
{
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        struct exchange *exchange = &port->exchanges[id];
        if (port->now >= debt_deadline(exchange)) {
            exchange->debt.awaited_until = 0;
            exchange->mark = port->order;
        }
    }
    send_barrier_if_needed(port);
    if (exchanges_are_awaited(port) || sender_is_paused(port) ||
        (has_id(port, SPARE_IDS) && !has_stuck_query(port))) {
        port->jammed_since = 0;
    } else if (port->jammed_since == 0) {
        port->jammed_since = port->now;
    } else if (port->now >= jam_deadline(port)) {
        adt_port_restart(port, "the peer keeps exchanges open and does not answer");
    }
}

uint64_t ids_deadline(const struct adt_port *port)
{
    uint64_t earliest = jam_deadline(port);
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        earliest = MIN(earliest, debt_deadline(&port->exchanges[id]));
    }
    return earliest;
}
