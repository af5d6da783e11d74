/* The ids of this end's exchanges, and the life of a request.
 *
 * A Response names only an id. So that a late one never completes a newer command, an id that may
 * still get one rests until a later request has been answered. When no such request can be
 * expected, the port sends its own: a barrier, which is a QUERY TASK in the spare id. */
#include "adt/state.h"

/* How long ids that nobody awaits may block all commands before a new login frees them. */
#define JAM_LIMIT (10 * SECOND)

enum {
    FIRST_ID = ADT_LINK_EXCHANGE + 1,
    SPARE_IDS = 1, /* for task management */
};

static size_t count_kind(const struct adt_port *port, enum exchange_kind kind)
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
           count_kind(port, EXCHANGE_FREE) > to_leave;
}

bool adt_can_send(const struct adt_port *port)
{
    return has_id(port, SPARE_IDS);
}

struct exchange *exchange_open(struct adt_port *port, enum exchange_kind kind,
                               enum adt_kind request_kind, void *tag)
{
    bool may_take_spare = kind == EXCHANGE_UNIT_FUNCTION || kind == EXCHANGE_BARRIER;
    if (!has_id(port, may_take_spare ? 0 : SPARE_IDS)) {
        return NULL;
    }
    /* In rotation, so that an id is used again as late as possible. */
    do {
        port->last_id = (uint8_t)(port->last_id % (ADT_EXCHANGE_COUNT - 1) + 1);
    } while (port->exchanges[port->last_id].kind != EXCHANGE_FREE);

    struct exchange *exchange = &port->exchanges[port->last_id];
    exchange->kind = kind;
    exchange->request_kind = request_kind;
    exchange->request =
        (struct request){.stage = REQUEST_QUEUED, .awaited = kind != EXCHANGE_BARRIER, .tag = tag};
    sender_enlist(port, &exchange->turn);
    return exchange;
}

struct exchange *exchange_answered_by(struct adt_port *port, struct adt_address address)
{
    struct exchange *exchange = &port->exchanges[address.exchange];
    bool sent =
        exchange->request.stage == REQUEST_SENT || exchange->task_function.stage == REQUEST_SENT;
    return address.origin == port->role && sent ? exchange : NULL;
}

/* ---- Endings ------------------------------------------------------------------------------- */

struct adt_result result_of(enum adt_outcome outcome)
{
    return (struct adt_result){.outcome = outcome, .response = TMF_REJECTED};
}

void exchange_release_memory(struct exchange *exchange)
{
    buffer_free(&exchange->payload);
    buffer_free(&exchange->transfer.in);
    buffer_free(&exchange->transfer.out);
}

static void release(struct adt_port *port, struct exchange *exchange)
{
    exchange_release_memory(exchange);
    list_remove(&exchange->turn.node);
    *exchange = (struct exchange){
        .turn = exchange->turn,
        .kind = exchange->must_rest ? EXCHANGE_RESTING : EXCHANGE_FREE,
        .command.lun = exchange->command.lun,
        .mark = port->order,
    };
}

static void tell_user(struct adt_port *port, struct request request,
                      const struct adt_result *result)
{
    if (request.awaited && port->events->done) {
        port->events->done(port->context, request.tag, result);
    }
}

void exchange_end(struct adt_port *port, struct exchange *exchange,
                  const struct adt_result *of_request, const struct adt_result *of_function)
{
    /* A handler may use the id again, so all is settled before the first one runs. */
    struct request request = {0};
    struct request function = {0};
    struct adt_result result = {0};
    struct buffer data_in = {0};
    if (of_request) {
        request = exchange->request;
        exchange->request = (struct request){0};
        result = *of_request;
    }
    if (of_request && result.outcome == ADT_ANSWERED) {
        data_in = exchange->transfer.in;
        exchange->transfer.in = (struct buffer){0};
        result.data_in = data_in.data;
        result.data_in_length = (uint32_t)data_in.length;
        result.data_in_overflow = exchange->transfer.in_received - result.data_in_length;
        result.data_out_taken = exchange->transfer.out_sent;
    }
    if (of_function) {
        function = exchange->task_function;
        exchange->task_function = (struct request){0};
    }
    exchange->holding = false;
    if (exchange->request.stage == REQUEST_CLOSED &&
        exchange->task_function.stage == REQUEST_CLOSED) {
        release(port, exchange);
    } else if (exchange_has_frame(exchange)) {
        sender_enlist(port, &exchange->turn);
    }
    port->ready_due = true;

    tell_user(port, request, &result);
    tell_user(port, function, of_function);
    buffer_free(&data_in);
}

void exchange_abandon(struct adt_port *port, struct exchange *exchange, enum adt_outcome outcome)
{
    struct adt_result result = result_of(outcome);
    exchange->must_rest = true;
    if (exchange->kind == EXCHANGE_COMMAND) {
        struct request request = exchange->request;
        exchange->request.awaited = false;
        tell_user(port, request, &result);
    } else if (exchange->kind == EXCHANGE_UNIT_FUNCTION || exchange->kind == EXCHANGE_BARRIER) {
        /* The spare id must never rest: nothing would be left to free the others with. */
        exchange->must_rest = count_kind(port, EXCHANGE_FREE) > 0;
        exchange_end(port, exchange, &result, NULL);
    } else {
        exchange_end(port, exchange, &result, NULL);
    }
}

void exchanges_pass_barrier(struct adt_port *port, uint64_t order)
{
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        struct exchange *exchange = &port->exchanges[id];
        if (exchange->kind == EXCHANGE_RESTING && exchange->mark < order) {
            release(port, exchange);
            port->ready_due = true;
        } else if (exchange->holding && exchange->mark < order) {
            function_settle_held(port, exchange);
        }
    }
}

void exchanges_lose(struct adt_port *port)
{
    struct adt_result lost = result_of(ADT_LINK_LOST);
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        port->exchanges[id].must_rest = false;
        exchange_end(port, &port->exchanges[id], &lost, &lost);
    }
    port->last_id = 0;
    port->jammed_since = 0;
    port->barrier_refused = false;
}

/* ---- Frames -------------------------------------------------------------------------------- */

bool exchange_has_frame(const struct exchange *exchange)
{
    return exchange->request.stage == REQUEST_QUEUED ||
           exchange->task_function.stage == REQUEST_QUEUED ||
           initiator_has_transfer_frame(exchange);
}

enum adt_kind exchange_write_frame(struct exchange *exchange, struct writer *out, uint64_t order)
{
    bool first = exchange->request.stage == REQUEST_QUEUED;
    struct request *request = first ? &exchange->request : &exchange->task_function;
    if (request->stage != REQUEST_QUEUED) {
        return initiator_write_transfer_frame(exchange, out);
    }
    request->stage = REQUEST_SENT;
    request->order = order;
    if (exchange->request_kind != ADT_REQUEST) {
        write_bytes(out, exchange->payload.data, exchange->payload.length);
    } else if (first && exchange->kind == EXCHANGE_COMMAND) {
        adt_write_request(out, &(struct adt_request){.command = exchange->command});
    } else {
        function_write_request(out, exchange);
    }
    return exchange->request_kind;
}

void exchange_frame_acknowledged(struct adt_port *port, const struct sent_frame *frame)
{
    struct exchange *exchange = exchange_answered_by(port, frame->address);
    if (exchange && exchange->kind == EXCHANGE_AER && exchange->request.order == frame->order) {
        struct adt_result answered = result_of(ADT_ANSWERED);
        exchange_end(port, exchange, &answered, NULL);
    }
}

void exchange_frame_refused(struct adt_port *port, const struct sent_frame *frame)
{
    struct exchange *exchange = exchange_answered_by(port, frame->address);
    if (!exchange) {
        return;
    }
    struct adt_result failed = result_of(ADT_FAILED);
    bool transfer = frame->kind == ADT_DATA || frame->kind == ADT_TRANSFER_READY;
    if (frame->order == exchange->request.order) {
        port->barrier_refused |= exchange->kind == EXCHANGE_BARRIER;
        exchange->must_rest = exchange->task_function.stage == REQUEST_SENT;
        exchange_end(port, exchange, &failed, &failed);
    } else if (frame->order == exchange->task_function.order) {
        function_refused(port, exchange);
    } else if (transfer && frame->order > exchange->request.order) {
        exchange_abandon(port, exchange, ADT_FAILED);
    }
}

/* ---- Upkeep -------------------------------------------------------------------------------- */

static void tend_command(struct adt_port *port, struct exchange *exchange)
{
    if (exchange->request.stage == REQUEST_QUEUED && function_is_aborting(exchange)) {
        struct adt_result aborted = result_of(ADT_ABORTED);
        function_end_task(port, exchange, &aborted);
    } else if (exchange->request.stage == REQUEST_SENT && !exchange->request.awaited &&
               exchange->task_function.stage == REQUEST_CLOSED && !exchange->abort_tried) {
        function_queue(port, exchange, TMF_ABORT_TASK);
    }
}

static void send_barrier_if_needed(struct adt_port *port)
{
    if (count_kind(port, EXCHANGE_BARRIER) > 0 || port->barrier_refused) {
        return;
    }
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        const struct exchange *waiting = &port->exchanges[id];
        if (waiting->holding || (waiting->kind == EXCHANGE_RESTING && !adt_can_send(port))) {
            struct exchange *barrier = exchange_open(port, EXCHANGE_BARRIER, ADT_REQUEST, NULL);
            if (barrier) {
                barrier->function = TMF_QUERY_TASK;
                barrier->command.lun = waiting->command.lun;
            }
            return;
        }
    }
}

bool exchanges_are_awaited(const struct adt_port *port)
{
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        if (port->exchanges[id].request.awaited || port->exchanges[id].task_function.awaited) {
            return true;
        }
    }
    return false;
}

static bool is_jammed(const struct adt_port *port)
{
    return !exchanges_are_awaited(port) && !adt_can_send(port) && !sender_is_paused(port);
}

void exchanges_service(struct adt_port *port)
{
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        if (port->exchanges[id].kind == EXCHANGE_COMMAND) {
            tend_command(port, &port->exchanges[id]);
        }
    }
    send_barrier_if_needed(port);
    if (!is_jammed(port)) {
        port->jammed_since = 0;
    } else if (port->jammed_since == 0) {
        port->jammed_since = port->now;
    } else if (port->now >= exchanges_deadline(port)) {
        adt_port_restart(port, "the peer keeps every exchange open and does not answer");
    }
}

uint64_t exchanges_deadline(const struct adt_port *port)
{
    return port->jammed_since ? port->jammed_since + JAM_LIMIT : TIME_NEVER;
}
