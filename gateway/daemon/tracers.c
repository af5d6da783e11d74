/* Live captures of a link, for `adtgw trace`. A slow reader loses bytes and is told how many; it
 * never holds up the link. */
#include "gateway/daemon/links.h"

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
    enum adt_dialect dialect;                       /* likewise */
    void *tags[UINT8_MAX + 1];                      /* of the open requests, by number from 1 */
};

static void send_records(const struct tracer *tracer, struct buffer *records)
{
    control_call_write(tracer->call, records);
    buffer_free(records);
}

static bool keeps_up(const struct tracer *tracer)
{
    return tracer->lost == 0 && control_call_backlog(tracer->call) <= TRACER_BACKLOG_LIMIT;
}

/* ---- The bytes of an ADT link -------------------------------------------------------------- */

static void write_news(struct tracer *tracer, struct buffer *records, uint64_t time)
{
    if (tracer->dialect != adt_port_dialect(tracer->link->port)) {
        tracer->dialect = adt_port_dialect(tracer->link->port);
        capture_write_dialect(records, time, adt_dialect_name(tracer->dialect));
    }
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
        if (!keeps_up(tracer)) {
            tracer->lost += length;
            continue;
        }
        struct buffer records = {0};
        write_news(tracer, &records, time);
        capture_write_bytes(&records, time, direction, bytes, length);
        send_records(tracer, &records);
    }
}

/* ---- The requests of any other back end ---------------------------------------------------- */

/* 0 if there is none. With a `tag` of NULL it finds a free number. */
static uint8_t number_of(const struct tracer *tracer, const void *tag)
{
    for (size_t number = 1; number < ARRAY_LENGTH(tracer->tags); number++) {
        if (tracer->tags[number] == tag) {
            return (uint8_t)number;
        }
    }
    return 0;
}

static uint8_t give_number(struct tracer *tracer, void *tag)
{
    uint8_t number = number_of(tracer, NULL);
    tracer->tags[number] = tag;
    return number;
}

static void offer(struct tracer *tracer, struct buffer *record)
{
    if (keeps_up(tracer)) {
        send_records(tracer, record);
    } else {
        tracer->lost += record->length;
        buffer_free(record);
    }
}

static void on_command(void *context, void *tag, const struct backend_command *command)
{
    struct link *link = context;
    LIST_EACH (tracer, &link->tracers, struct tracer, node) {
        struct buffer record = {0};
        capture_write_command(&record, clock_wall(), give_number(tracer, tag), command);
        offer(tracer, &record);
    }
}

static void on_tmf(void *context, void *tag, const struct backend_function *tmf)
{
    struct link *link = context;
    LIST_EACH (tracer, &link->tracers, struct tracer, node) {
        uint8_t subject = tmf->subject ? number_of(tracer, tmf->subject) : 0;
        struct buffer record = {0};
        capture_write_tmf(&record, clock_wall(), give_number(tracer, tag), tmf, subject);
        offer(tracer, &record);
    }
}

static void on_done(void *context, void *tag, const struct backend_result *result)
{
    struct link *link = context;
    LIST_EACH (tracer, &link->tracers, struct tracer, node) {
        uint8_t number = number_of(tracer, tag);
        tracer->tags[number] = NULL;
        /* The opening and closing of a nexus also end here, with no number. Their answers are left
         * out, since even a refusal would be shown as GOOD. */
        if (number != 0 || !backend_result_is_good(result)) {
            struct buffer record = {0};
            capture_write_answer(&record, clock_wall(), number, result);
            offer(tracer, &record);
        }
    }
}

/* ---- Readers ------------------------------------------------------------------------------- */

static void set_tap(struct link *link, bool on)
{
    static const struct backend_tap tap = {on_command, on_tmf, on_done};
    if (link->driver) {
        adt_driver_set_tap(link->driver, on ? on_bytes : NULL, link);
    } else {
        backend_set_tap(link->backend, on ? &tap : NULL, link);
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
        memset(tracer->tags, 0, sizeof tracer->tags);
        send_records(tracer, &records);
    }
}

static void forget(void *context)
{
    struct tracer *tracer = context;
    list_remove(&tracer->node);
    set_tap(tracer->link, !list_is_empty(&tracer->link->tracers));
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
    set_tap(link, true);
    struct buffer header = {0};
    capture_write_header(&header, link->driver ? CAPTURE_OF_LINK : CAPTURE_OF_COMMANDS,
                         link->library);
    if (link->driver) {
        write_news(tracer, &header, clock_wall());
    }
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
