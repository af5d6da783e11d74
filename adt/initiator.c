/* Commands that this end sends, with their data (T10/03-286r0 8.2, 04-014r1). */
#include "adt/state.h"
#include "scsi/cdb.h"

/* With an allocation length of 0, no Data IU will come to show that the peer has more. */
static bool may_have_data_in(const struct adt_command *command, const struct adt_transfer *transfer)
{
    switch (cdb_info(command->cdb[0])->direction) {
    case DIRECTION_IN:
        return cdb_transfer_length(command->cdb) > 0;
    case DIRECTION_UNKNOWN:
        return transfer->data_out_length == 0;
    default:
        return false;
    }
}

uint8_t adt_send_command(struct adt_port *port, const struct adt_command *command,
                         const struct adt_transfer *transfer, void *tag)
{
    static const struct adt_transfer no_data;
    struct exchange *exchange = exchange_open(port, EXCHANGE_COMMAND, ADT_REQUEST, tag);
    if (!exchange) {
        return 0;
    }
    transfer = transfer ? transfer : &no_data;
    exchange->command = *command;
    exchange->transfer.in_limit = transfer->data_in_limit;
    exchange->transfer.more_due =
        command->allocation_length == 0 && may_have_data_in(command, transfer);
    buffer_append(&exchange->transfer.out, transfer->data_out, transfer->data_out_length);
    return exchange->turn.address.exchange;
}

bool initiator_has_transfer_frame(const struct exchange *exchange)
{
    const struct transfer *transfer = &exchange->transfer;
    return exchange->request.awaited && !tmf_is_aborting(exchange) &&
           (transfer->more_due || transfer->out_sent < transfer->out_asked);
}

enum adt_kind initiator_write_transfer_frame(struct exchange *exchange, struct writer *out)
{
    struct transfer *transfer = &exchange->transfer;
    if (transfer->more_due) {
        transfer->more_due = false;
        transfer->more_granted = true;
        adt_write_transfer_ready(out, transfer->in_received,
                                 SCSI_DATA_IN_LIMIT - transfer->in_received);
        return ADT_TRANSFER_READY;
    }
    transfer->out_sent +=
        adt_write_data(out, transfer->out.data, transfer->out_sent, transfer->out_asked);
    return ADT_DATA;
}

/* Only data in unbroken order is taken: with a gap or an overlap its size would be a guess. */
static bool take_data(struct exchange *exchange, struct reader in)
{
    struct transfer *transfer = &exchange->transfer;
    struct adt_burst burst;
    if (!adt_read_data(in, &burst) || burst.offset != transfer->in_received ||
        burst.length > SCSI_DATA_IN_LIMIT - transfer->in_received) {
        return false;
    }
    buffer_append(&transfer->in, burst.data,
                  MIN(burst.length, transfer->in_limit - transfer->in.length));
    transfer->in_received += burst.length;
    transfer->more_due = !transfer->more_granted &&
                         transfer->in_received >= exchange->command.allocation_length &&
                         transfer->in_received < SCSI_DATA_IN_LIMIT;
    return true;
}

static bool take_transfer_ready(struct transfer *transfer, struct reader in)
{
    struct adt_burst burst;
    if (!adt_read_transfer_ready(in, &burst) || burst.offset != transfer->out_asked ||
        burst.length > transfer->out.length - transfer->out_asked) {
        return false;
    }
    transfer->out_asked += burst.length;
    return true;
}

struct adt_result initiator_result(const struct adt_response *response)
{
    if (response->code != ADT_CODE_COMPLETE) {
        return result_of(ADT_FAILED);
    }
    return (struct adt_result){
        .outcome = ADT_ANSWERED,
        .status = response->status,
        .sense = response->sense,
        .sense_length = response->sense_length,
    };
}

static void take_response(struct adt_port *port, struct exchange *exchange, struct reader in)
{
    struct adt_response response;
    if (!adt_read_response(in, &response) || !adt_response_is_sound(in)) {
        response = (struct adt_response){.code = ADT_CODE_DELIVERY_FAILURE};
    }
    uint64_t order = exchange->request.order;
    detect_response(port, exchange, &response);
    if (exchange->kind == EXCHANGE_TMF || exchange->kind == EXCHANGE_BARRIER) {
        tmf_receive_alone(port, exchange, &response);
    } else if (exchange->task_tmf.stage != REQUEST_CLOSED) {
        tmf_receive_in_task(port, exchange, &response);
    } else {
        struct adt_result result = initiator_result(&response);
        exchange_end(port, exchange, &result, NULL);
    }
    ids_pass_barrier(port, order);
}

void initiator_receive(struct adt_port *port, const struct adt_frame *frame)
{
    struct exchange *exchange = exchange_answered_by(port, frame->address);
    if (!exchange && frame->kind == ADT_RESPONSE) {
        ids_take_late_response(port, &port->exchanges[frame->address.exchange]);
    }
    if (!exchange || exchange->request_kind != ADT_REQUEST) {
        return;
    }
    struct reader in = adt_frame_reader(frame);
    if (frame->kind == ADT_RESPONSE) {
        take_response(port, exchange, in);
        return;
    }
    if (exchange->kind != EXCHANGE_COMMAND || !exchange->request.awaited) {
        return;
    }
    bool taken =
        (frame->kind == ADT_DATA && take_data(exchange, in)) ||
        (frame->kind == ADT_TRANSFER_READY && take_transfer_ready(&exchange->transfer, in));
    if (!taken) {
        exchange_abandon(port, exchange, ADT_FAILED);
    } else if (exchange_has_frame(exchange)) {
        sender_enlist(port, &exchange->turn);
    }
}
