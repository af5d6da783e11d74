#include "gateway/daemon/tracers.h"

#include "backends/adt/backend.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"
#include "gateway/trace/capture.h"
#include "scsi/port_name.h"

#include <stdlib.h>
#include <string.h>

struct tracer {
    struct list node;
    struct link *link;
    struct control_call *call;
    uint64_t lost; /* bytes; once any is lost, all are until the reader has caught up */
    char hosts[ADT_EXCHANGE_COUNT][PORT_NAME_SIZE]; /* as the reader last heard them */
};

static void send_records(const struct tracer *tracer, struct buffer *records)
{
    control_call_write(tracer->call, records);
    buffer_free(records);
}

static void write_new_hosts(struct tracer *tracer, struct buffer *records, uint64_t time)
{
    for (uint8_t exchange = 1; exchange < (uint8_t)ADT_EXCHANGE_COUNT; exchange++) {
        const char *host = adt_backend_exchange_host(tracer->link->backend, exchange);
        char *known = tracer->hosts[exchange];
        if (strcmp(known, host ? host : "") != 0) {
            text_copy(known, PORT_NAME_SIZE, host ? host : "");
            capture_write_host(records, time, exchange, known);
        }
    }
}

static void on_bytes(void *context, uint64_t now, enum adt_direction direction,
                     const uint8_t *bytes, size_t length)
{
    (void)now; /* a capture holds the time of day */
    struct link *link = context;
    uint64_t time = clock_wall();
    LIST_EACH (tracer, &link->tracers, struct tracer, node) {
        if (tracer->lost > 0 || control_call_backlog(tracer->call) > TRACER_BACKLOG_LIMIT) {
            tracer->lost += length;
            continue;
        }
        struct buffer records = {0};
        write_new_hosts(tracer, &records, time);
        capture_write_bytes(&records, time, direction, bytes, length);
        send_records(tracer, &records);
    }
}

static void on_drained(void *context)
{
    struct tracer *tracer = context;
    if (tracer->lost > 0) {
        struct buffer records = {0};
        capture_write_gap(&records, clock_wall(), tracer->lost);
        tracer->lost = 0;
        memset(tracer->hosts, 0, sizeof tracer->hosts);
        send_records(tracer, &records);
    }
}

static void forget(void *context)
{
    struct tracer *tracer = context;
    list_remove(&tracer->node);
    if (list_is_empty(&tracer->link->tracers)) {
        adt_driver_set_tap(tracer->link->driver, NULL, NULL);
    }
    free(tracer);
}

void tracers_add(struct link *link, struct control_call *call)
{
    static const struct control_stream_events events = {.drained = on_drained, .closed = forget};
    struct tracer *tracer = alloc_zeroed(1, sizeof *tracer);
    if (!control_call_open_stream(call, &events, tracer)) {
        free(tracer);
        return;
    }
    tracer->link = link;
    tracer->call = call;
    list_append(&link->tracers, &tracer->node);
    adt_driver_set_tap(link->driver, on_bytes, link);
    struct buffer header = {0};
    capture_write_header(&header, link->library);
    send_records(tracer, &header);
}

void tracers_end(struct link *link)
{
    LIST_EACH (tracer, &link->tracers, struct tracer, node) {
        on_drained(tracer);
        control_call_finish(tracer->call, NULL);
        forget(tracer);
    }
}
