/* Task management that this end sends (T10/03-286r0 8.3).
 *
 * ABORT TASK and QUERY TASK share the exchange of their command, and "function complete" has the
 * same bytes as GOOD. A Response that could be either's is held until a second one, or the answer
 * to a later request, shows whose it was. In the ratified dialect each has an exchange of its own,
 * and no Response is ambiguous. */
#include "adt/state.h"

void tmf_queue(struct adt_port *port, struct exchange *exchange, enum scsi_tmf function)
{
    exchange->function = function;
    exchange->task_tmf.stage = port_rules(port)->separate_tmfs ? REQUEST_WAITING : REQUEST_QUEUED;
    if (function == TMF_ABORT_TASK) {
        exchange->abort_tried_at = port->now;
    }
    sender_enlist(port, &exchange->turn);
}

bool adt_send_task_tmf(struct adt_port *port, uint8_t exchange, enum scsi_tmf function, void *tag)
{
    if (port->state != LINK_UP || exchange >= ADT_EXCHANGE_COUNT || !adt_tmf_names_task(function)) {
        return false;
    }
    struct exchange *subject = &port->exchanges[exchange];
    if (subject->kind != EXCHANGE_COMMAND || !subject->request.awaited ||
        subject->task_tmf.stage != REQUEST_CLOSED || subject->partner) {
        return false;
    }
    subject->task_tmf = (struct exchange_request){.awaited = true, .tag = tag};
    tmf_queue(port, subject, function);
    return true;
}

bool adt_send_unit_tmf(struct adt_port *port, uint16_t lun, uint8_t nexus_id,
                       enum scsi_tmf function, void *tag)
{
    struct exchange *exchange = exchange_open(port, EXCHANGE_TMF, ADT_REQUEST, tag);
    if (exchange) {
        exchange->function = function;
        exchange->command = (struct adt_command){.lun = lun, .nexus_id = nexus_id};
    }
    return exchange != NULL;
}

void tmf_move_out(struct adt_port *port, struct exchange *command)
{
    struct exchange *own = exchange_open(port, EXCHANGE_TMF, ADT_REQUEST, command->task_tmf.tag);
    if (own) {
        own->request.awaited = command->task_tmf.awaited;
        own->function = command->function;
        own->command.lun = command->command.lun;
        own->partner = command;
        command->partner = own;
        command->task_tmf = (struct exchange_request){0};
    }
}

bool tmf_is_aborting(const struct exchange *exchange)
{
    return (exchange->task_tmf.stage != REQUEST_CLOSED || exchange->partner) &&
           exchange->function == TMF_ABORT_TASK;
}

static struct adt_result tmf_result(enum scsi_tmf function, enum adt_response_code code)
{
    struct adt_result result = result_of(ADT_ANSWERED);
    switch (code) {
    case ADT_CODE_COMPLETE:
        result.response = TMF_COMPLETE;
        break;
    case ADT_CODE_FUNCTION_SUCCEEDED:
        result.response = function == TMF_QUERY_TASK ? TMF_SUCCEEDED : TMF_COMPLETE;
        break;
    case ADT_CODE_NOT_SUPPORTED:
        result.response = TMF_NOT_SUPPORTED;
        break;
    case ADT_CODE_INVALID_LUN:
        result.response = TMF_NO_SUCH_LUN;
        break;
    case ADT_CODE_INVALID_FIELD:
    case ADT_CODE_FUNCTION_FAILED:
        break;
    default:
        result.outcome = ADT_FAILED;
        break;
    }
    return result;
}

void tmf_end_task(struct adt_port *port, struct exchange *exchange,
                  const struct adt_result *of_command)
{
    struct adt_result result = *of_command;
    if (tmf_is_aborting(exchange)) {
        result.outcome = ADT_ABORTED;
    }
    struct adt_result complete = tmf_result(exchange->function, ADT_CODE_COMPLETE);
    exchange->must_rest |= exchange->task_tmf.stage == REQUEST_SENT;
    exchange_end(port, exchange, &result, &complete);
}

static bool only_for_tmfs(enum adt_response_code code)
{
    return code == ADT_CODE_NOT_SUPPORTED || code == ADT_CODE_FUNCTION_FAILED ||
           code == ADT_CODE_FUNCTION_SUCCEEDED;
}

static bool only_for_commands(const struct adt_response *response)
{
    return response->code == ADT_CODE_COMPLETE && response->status != STATUS_GOOD;
}

/* The TMF's own Response is known. Its command goes on unless the peer no longer has it. */
static void take_tmf_response(struct adt_port *port, struct exchange *exchange,
                              enum adt_response_code code)
{
    struct adt_result result = tmf_result(exchange->function, code);
    if (result.response == TMF_COMPLETE) {
        struct adt_result aborted = result_of(ADT_ABORTED);
        tmf_end_task(port, exchange, &aborted);
    } else {
        exchange->must_rest = true;
        exchange_end(port, exchange, NULL, &result);
    }
}

/* Both have been answered. Unless the second is plainly the TMF's, the command gets whichever
 * is not GOOD, so that no order of the two turns a failure into a success. */
static void take_second_response(struct adt_port *port, struct exchange *exchange,
                                 const struct adt_response *second)
{
    struct adt_response first = exchange->held;
    bool first_is_good = first.code == ADT_CODE_COMPLETE && !only_for_commands(&first);
    bool use_second = first_is_good && !only_for_tmfs(second->code);
    struct adt_result result = initiator_result(use_second ? second : &first);
    tmf_end_task(port, exchange, &result);
}

void tmf_receive_in_task(struct adt_port *port, struct exchange *exchange,
                         const struct adt_response *response)
{
    if (exchange->holding) {
        take_second_response(port, exchange, response);
    } else if (exchange->task_tmf.stage != REQUEST_SENT ||
               (response->code == ADT_CODE_COMPLETE && tmf_is_aborting(exchange))) {
        struct adt_result result = initiator_result(response);
        if (exchange->task_tmf.stage == REQUEST_SENT && exchange->request.stage == REQUEST_SENT) {
            ids_note_debt(port, exchange, only_for_commands(response));
        }
        tmf_end_task(port, exchange, &result);
    } else if (only_for_tmfs(response->code) || exchange->request.stage == REQUEST_CLOSED) {
        take_tmf_response(port, exchange, response->code);
    } else {
        exchange->holding = true;
        exchange->held = *response;
        exchange->mark = port->order;
    }
}

void tmf_settle_held(struct adt_port *port, struct exchange *exchange)
{
    struct adt_response held = exchange->held;
    if (held.code == ADT_CODE_COMPLETE) {
        ids_note_debt(port, exchange, only_for_commands(&held));
    } else {
        exchange->good_is_ambiguous = true;
    }
    if (only_for_commands(&held)) {
        struct adt_result result = initiator_result(&held);
        tmf_end_task(port, exchange, &result);
    } else {
        take_tmf_response(port, exchange, held.code);
    }
}

void tmf_refused(struct adt_port *port, struct exchange *exchange)
{
    struct adt_response held = exchange->held;
    struct adt_result of_command = initiator_result(&held);
    struct adt_result failed = result_of(ADT_FAILED);
    exchange_end(port, exchange, exchange->holding ? &of_command : NULL, &failed);
}

static void end_covered_commands(struct adt_port *port, const struct exchange *tmf)
{
    struct adt_result aborted = result_of(ADT_ABORTED);
    for (size_t id = 0; id < ADT_EXCHANGE_COUNT; id++) {
        struct exchange *exchange = &port->exchanges[id];
        if (exchange->kind != EXCHANGE_COMMAND || exchange->request.stage != REQUEST_SENT ||
            exchange->request.order > tmf->request.order ||
            !adt_tmf_covers(tmf->function, &tmf->command, &exchange->command)) {
            continue;
        }
        exchange->must_rest = true;
        if (exchange->holding) {
            struct adt_response held = exchange->held;
            struct adt_result result = initiator_result(&held);
            result.outcome = ADT_ABORTED;
            ids_note_debt(port, exchange, only_for_commands(&held));
            tmf_end_task(port, exchange, &result);
        } else if (exchange->task_tmf.stage == REQUEST_SENT) {
            exchange_end(port, exchange, &aborted, NULL); /* the TMF's Response is to come */
        } else {
            tmf_end_task(port, exchange, &aborted);
        }
    }
}

void tmf_receive_alone(struct adt_port *port, struct exchange *exchange,
                       const struct adt_response *response)
{
    struct adt_result result = tmf_result(exchange->function, response->code);
    struct exchange *named = exchange->partner;
    if (result.response == TMF_COMPLETE && named && named->kind == EXCHANGE_COMMAND) {
        /* The tag's layout is only recalled. A peer that read it otherwise will still answer. */
        struct adt_result aborted = result_of(ADT_ABORTED);
        ids_note_debt(port, named, false);
        exchange_end(port, named, &aborted, NULL);
    } else if (result.response == TMF_COMPLETE) {
        end_covered_commands(port, exchange);
    }
    exchange_end(port, exchange, &result, NULL);
}
