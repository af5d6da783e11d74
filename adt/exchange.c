/* The life of a request that this end sends. */
#include "adt/state.h"

struct exchange *exchange_open(struct adt_port *port, enum exchange_kind kind,
                               enum adt_kind request_kind, void *tag)
{
    struct exchange *exchange = ids_take(port, kind);
    if (!exchange) {
        return NULL;
    }
    exchange->kind = kind;
    exchange->request_kind = request_kind;
    exchange->opened_at = port->now;
    exchange->request = (struct exchange_request){
        .stage = REQUEST_QUEUED,
        .awaited = kind != EXCHANGE_BARRIER && kind != EXCHANGE_PROBE,
        .tag = tag,
    };
    sender_enlist(port, &exchange->turn);
    return exchange;
}

struct exchange *exchange_answered_by(struct adt_port *port, struct adt_address address)
{
    struct exchange *exchange = &port->exchanges[address.exchange];
    bool sent = exchange->request.stage == REQUEST_SENT || exchange->task_tmf.stage == REQUEST_SENT;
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

static void tell_user(struct adt_port *port, struct exchange_request request,
                      const struct adt_result *result)
{
    if (request.awaited && port->events->done) {
        port->events->done(port->context, request.tag, result);
    }
}

void exchange_end(struct adt_port *port, struct exchange *exchange,
                  const struct adt_result *of_request, const struct adt_result *of_tmf)
{
    /* A handler may use the id again, so all is settled before the first one runs. */
    struct exchange_request request = {0};
    struct exchange_request tmf = {0};
    struct adt_result result = {0};
    struct buffer data_in = {0};
    if (of_request) {
        request = exchange->request;
        exchange->request = (struct exchange_request){0};
        bool ambiguous = exchange->good_is_ambiguous && of_request->outcome == ADT_ANSWERED &&
                         of_request->status == STATUS_GOOD;
        result = ambiguous ? result_of(ADT_FAILED) : *of_request;
    }
    if (of_request && result.outcome == ADT_ANSWERED) {
        data_in = exchange->transfer.in;
        exchange->transfer.in = (struct buffer){0};
        result.data_in = data_in.data;
        result.data_in_length = (uint32_t)data_in.length;
        result.data_in_overflow = exchange->transfer.in_received - result.data_in_length;
        result.data_out_taken = exchange->transfer.out_sent;
    }
    if (of_tmf) {
        tmf = exchange->task_tmf;
        exchange->task_tmf = (struct exchange_request){0};
    }
    exchange->holding = false;
    if (exchange->request.stage == REQUEST_CLOSED && exchange->task_tmf.stage == REQUEST_CLOSED) {
        ids_release(port, exchange);
    } else if (exchange_has_frame(exchange)) {
        sender_enlist(port, &exchange->turn);
    }
    port->ready_due = true;

    tell_user(port, request, &result);
    tell_user(port, tmf, of_tmf);
    buffer_free(&data_in);
}

void exchange_abandon(struct adt_port *port, struct exchange *exchange, enum adt_outcome outcome)
{
    struct adt_result result = result_of(outcome);
    exchange->must_rest = true;
    if (exchange->kind == EXCHANGE_COMMAND) {
        struct exchange_request request = exchange->request;
        exchange->request.awaited = false;
        tell_user(port, request, &result);
    } else if (exchange->kind == EXCHANGE_TMF || exchange->kind == EXCHANGE_BARRIER) {
        /* The spare id must always be free again at once, because the barrier that frees the other
         * ids is sent in it. */
        exchange->must_rest = ids_count(port, EXCHANGE_FREE) > 0;
        exchange_end(port, exchange, &result, NULL);
    } else {
        exchange_end(port, exchange, &result, NULL);
    }
}

void exchanges_lose(struct adt_port *port)
{
    struct adt_result lost = result_of(ADT_LINK_LOST);
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        port->exchanges[id].must_rest = false;
        port->exchanges[id].debt = (struct debt){0};
        port->exchanges[id].partner = NULL;
    }
    /* Commands go first, since the user's record of a TMF may point at one. */
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        if (port->exchanges[id].kind == EXCHANGE_COMMAND) {
            exchange_end(port, &port->exchanges[id], &lost, &lost);
        }
    }
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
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
           exchange->task_tmf.stage == REQUEST_QUEUED || initiator_has_transfer_frame(exchange);
}

static enum adt_kind write_request(struct writer *out, const struct exchange *exchange,
                                   enum adt_dialect dialect, bool is_tmf)
{
    struct adt_request request = {.dialect = dialect, .command = exchange->command};
    if (is_tmf) {
        request.function = adt_tmf_code(exchange->function);
        request.command = (struct adt_command){.lun = exchange->command.lun,
                                               .nexus_id = exchange->command.nexus_id};
    }
    if (is_tmf && adt_tmf_names_task(exchange->function)) {
        request.subject = (exchange->partner ? exchange->partner : exchange)->turn.address;
    }
    return adt_dialect_write_request(out, &request);
}

enum adt_kind exchange_write_frame(struct adt_port *port, struct exchange *exchange,
                                   struct writer *out)
{
    bool first = exchange->request.stage == REQUEST_QUEUED;
    struct exchange_request *request = first ? &exchange->request : &exchange->task_tmf;
    if (request->stage != REQUEST_QUEUED) {
        return initiator_write_transfer_frame(exchange, out);
    }
    request->stage = REQUEST_SENT;
    request->order = port->order;
    if (exchange->request_kind != ADT_REQUEST) {
        write_bytes(out, exchange->payload.data, exchange->payload.length);
        return exchange->request_kind;
    }
    if (exchange->kind == EXCHANGE_PROBE) {
        return write_request(out, exchange, exchange->dialect, false);
    }
    if (first) {
        exchange->dialect = adt_port_dialect(port);
    }
    return write_request(out, exchange, adt_port_dialect(port),
                         !first || exchange->kind != EXCHANGE_COMMAND);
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
        detect_refusal(port, exchange);
        port->barrier_refused |= exchange->kind == EXCHANGE_BARRIER;
        if (exchange->task_tmf.stage == REQUEST_SENT) {
            ids_note_debt(port, exchange, true);
        }
        exchange_end(port, exchange, &failed, &failed);
    } else if (frame->order == exchange->task_tmf.order) {
        tmf_refused(port, exchange);
    } else if (transfer && frame->order > exchange->request.order) {
        exchange_abandon(port, exchange, ADT_FAILED);
    }
}

/* ---- Upkeep -------------------------------------------------------------------------------- */

static void tend_command(struct adt_port *port, struct exchange *exchange)
{
    if (exchange->request.stage == REQUEST_QUEUED && tmf_is_aborting(exchange)) {
        struct adt_result aborted = result_of(ADT_ABORTED);
        tmf_end_task(port, exchange, &aborted);
    } else if (exchange->request.stage == REQUEST_SENT && !exchange->request.awaited &&
               exchange->task_tmf.stage == REQUEST_CLOSED && !exchange->partner &&
               !exchange->abort_tried_at) {
        tmf_queue(port, exchange, TMF_ABORT_TASK);
    }
    if (exchange->request.stage == REQUEST_SENT && exchange->task_tmf.stage == REQUEST_WAITING) {
        tmf_move_out(port, exchange);
    }
}

bool exchanges_are_awaited(const struct adt_port *port)
{
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        if (port->exchanges[id].request.awaited || port->exchanges[id].task_tmf.awaited) {
            return true;
        }
    }
    return false;
}

void exchanges_service(struct adt_port *port)
{
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        if (port->exchanges[id].kind == EXCHANGE_COMMAND) {
            tend_command(port, &port->exchanges[id]);
        }
    }
    ids_service(port);
}
