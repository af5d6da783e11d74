/* Fast access: VHF polls, AER control, and the library's AER (T10/03-077r3, 7.2.4). */
#include "adt/state.h"

bool adt_send_aer(struct adt_port *port, const struct adt_aer *aer, void *tag)
{
    struct writer out = port_payload_writer(port);
    adt_write_aer(&out, aer);
    if (port->role != ADT_ROLE_LIBRARY || !port_rules(port)->library_sends_aer ||
        out.length > out.capacity) {
        return false;
    }
    struct exchange *exchange = exchange_open(port, EXCHANGE_AER, ADT_AER, tag);
    if (exchange) {
        buffer_append(&exchange->payload, out.data, out.length);
    }
    return exchange != NULL;
}

void fast_access_receive(struct adt_port *port, const struct adt_frame *frame)
{
    /* A drive's AER carries VHF data, which a library of ours has no use for. */
    if (port->role != ADT_ROLE_GATEWAY || frame->address.origin != ADT_ROLE_LIBRARY) {
        return;
    }
    struct writer out = port_payload_writer(port);
    if (frame->kind == ADT_VHF_REQUEST) {
        write_u32(&out, ADT_VHF_IDLE);
        target_reply(port, frame->address, ADT_VHF_DATA, &out);
    } else if (frame->kind == ADT_AER_CONTROL) {
        write_zeros(&out, frame->length); /* no VHF bit of ours ever changes */
        target_reply(port, frame->address, ADT_AER_CONTROL, &out);
    } else if (port->events->aer) {
        struct adt_aer aer;
        port->events->aer(port->context, adt_read_aer(adt_frame_reader(frame), &aer) ? &aer : NULL);
    }
}
