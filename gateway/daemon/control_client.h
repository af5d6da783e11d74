/* The client's end of the daemon's control socket. These calls block. */
#pragma once

#include "adt/port.h"
#include "base/error.h"

#include <jansson.h>

enum control_outcome {
    CONTROL_DONE,
    CONTROL_NO_DAEMON,  /* nothing listens on the socket */
    CONTROL_DENIED,     /* this user may not use the socket */
    CONTROL_BAD_CONFIG, /* a reload was refused because the file is wrong */
    CONTROL_FAILED,
};

/* On CONTROL_DONE, `*status` is a new object as described in gateway/daemon/status.h. */
enum control_outcome control_status(const char *socket_path, json_t **status, struct error *error);

/* Returns once the daemon's own config file is in force. */
enum control_outcome control_reload(const char *socket_path, struct error *error);

/* Raw bytes as one read or write of the device saw them: a frame may span records. The pointers
 * last until the next call on the trace. */
struct control_record {
    uint64_t time; /* as clock_wall() */
    bool sent;     /* by the gateway */
    const uint8_t *bytes;
    size_t length;
    /* The host behind each of the gateway's open exchanges at that moment; NULL for none. */
    const char *hosts[ADT_EXCHANGE_COUNT];
    /* How many records the daemon dropped just before this one, because the reader was slow. A
     * record that only reports a loss has no bytes. */
    uint64_t lost;
};

struct control_trace;

/* `library` may be NULL if the daemon has only one. */
enum control_outcome control_trace_open(const char *socket_path, const char *library,
                                        struct control_trace **trace, struct error *error);

/* Waits for the next record. False, with the reason, when the daemon ends the trace, and when a
 * signal whose handler lacks SA_RESTART interrupts the wait. */
bool control_trace_next(struct control_trace *trace, struct control_record *record,
                        struct error *error);

void control_trace_close(struct control_trace *trace);
