/* Inside a port: the exchanges that this end began. */
#pragma once

#include "adt/link.h"

enum {
    FIRST_ID = ADT_LINK_EXCHANGE + 1
};

enum exchange_kind {
    EXCHANGE_FREE,
    EXCHANGE_RESTING, /* a Response may still be on its way */
    EXCHANGE_COMMAND,
    EXCHANGE_TMF,     /* one that has an exchange to itself */
    EXCHANGE_PROBE,   /* the port's own command, to find the dialect */
    EXCHANGE_BARRIER, /* the port's own request, whose answer shows that earlier ones are in */
    EXCHANGE_BRIDGING_LOGIN,
    EXCHANGE_BRIDGING_LOGOUT,
    EXCHANGE_AER,
};

struct exchange_request {
    enum {
        REQUEST_CLOSED,
        REQUEST_WAITING, /* a TMF, for an exchange of its own */
        REQUEST_QUEUED,
        REQUEST_SENT,
    } stage;
    bool awaited; /* the user is owed a `done` */
    void *tag;
    uint64_t order; /* once sent */
};

struct transfer {
    struct buffer in;
    uint32_t in_limit;
    uint32_t in_received;
    bool more_due; /* a Transfer Ready for all the rest is to be sent */
    bool more_granted;
    struct buffer out;
    uint32_t out_sent;
    uint32_t out_asked;
};

/* A TMF's Response that may still come, though its exchange has ended. */
struct debt {
    uint64_t awaited_until; /* 0 once the wait is over */
    uint64_t forgotten_at;
};

struct exchange {
    struct turn turn;
    enum exchange_kind kind;
    enum adt_dialect dialect; /* in which the request was sent */
    struct exchange_request request;
    enum adt_kind request_kind;
    struct buffer payload;
    struct adt_command command; /* of other requests, only the LUN and the nexus id */
    struct transfer transfer;
    uint64_t opened_at;

    /* The TMF itself, or the ABORT TASK or QUERY TASK that `task_tmf` tracks. */
    enum scsi_tmf function;
    uint64_t abort_tried_at; /* 0 if never */
    struct exchange_request task_tmf;
    /* A command, and the TMF that names it from another exchange, point at each other.
     * The command's id is not used again until that TMF has ended. */
    struct exchange *partner;

    /* A Response that may be the command's or the TMF's. */
    bool holding;
    struct adt_response held;
    bool good_is_ambiguous; /* a failure was put down to the TMF, and GOOD may be that one's */

    bool must_rest;
    uint64_t mark; /* resting or holding lasts until a request after this order is answered */
    struct debt debt;
};

/* ---- exchange_ids.c: which id may be used -------------------------------------------------- */

size_t ids_count(const struct adt_port *port, enum exchange_kind kind);
/* A free exchange for a request of this kind, or NULL. */
struct exchange *ids_take(struct adt_port *port, enum exchange_kind kind);
void ids_release(struct adt_port *port, struct exchange *exchange);
/* For an exchange that is about to end with one Response to its two requests. */
void ids_note_debt(struct adt_port *port, struct exchange *exchange, bool certain);
void ids_take_late_response(struct adt_port *port, struct exchange *exchange);
/* A SCSI request of this order was answered, so every Response to earlier ones is in. */
void ids_pass_barrier(struct adt_port *port, uint64_t order);
void ids_service(struct adt_port *port);
uint64_t ids_deadline(const struct adt_port *port);

/* ---- exchange.c: the life of a request ----------------------------------------------------- */

/* NULL if no id can be had. The caller fills in the payload. */
struct exchange *exchange_open(struct adt_port *port, enum exchange_kind kind,
                               enum adt_kind request_kind, void *tag);

/* The exchange that a frame answers; NULL unless its request has been sent. */
struct exchange *exchange_answered_by(struct adt_port *port, struct adt_address address);

/* Closes the request, the TMF or both, as the results are given, and tells the user. */
void exchange_end(struct adt_port *port, struct exchange *exchange,
                  const struct adt_result *of_request, const struct adt_result *of_tmf);

/* Tells the user at once. The id stays taken until the peer has let go of a command. */
void exchange_abandon(struct adt_port *port, struct exchange *exchange, enum adt_outcome outcome);

struct adt_result result_of(enum adt_outcome outcome);
bool exchange_has_frame(const struct exchange *exchange);
enum adt_kind exchange_write_frame(struct adt_port *port, struct exchange *exchange,
                                   struct writer *out);
void exchange_frame_acknowledged(struct adt_port *port, const struct sent_frame *frame);
void exchange_frame_refused(struct adt_port *port, const struct sent_frame *frame);
void exchange_release_memory(struct exchange *exchange);
void exchanges_lose(struct adt_port *port);
/* Whether the user waits for the end of any request. */
bool exchanges_are_awaited(const struct adt_port *port);
void exchanges_service(struct adt_port *port);

/* ---- initiator.c: commands and their data -------------------------------------------------- */

void initiator_receive(struct adt_port *port, const struct adt_frame *frame);
bool initiator_has_transfer_frame(const struct exchange *exchange);
enum adt_kind initiator_write_transfer_frame(struct exchange *exchange, struct writer *out);
/* The result points into `response`. */
struct adt_result initiator_result(const struct adt_response *response);

/* ---- initiator_tmf.c: task management ------------------------------------------------- */

void tmf_queue(struct adt_port *port, struct exchange *exchange, enum scsi_tmf function);
/* Moves a waiting TMF to an exchange of its own, if there is one to be had. */
void tmf_move_out(struct adt_port *port, struct exchange *command);
bool tmf_is_aborting(const struct exchange *exchange);
/* Ends a command that the peer does not have, and its TMF, if it has one. */
void tmf_end_task(struct adt_port *port, struct exchange *exchange,
                  const struct adt_result *of_command);
void tmf_receive_in_task(struct adt_port *port, struct exchange *exchange,
                         const struct adt_response *response);
void tmf_receive_alone(struct adt_port *port, struct exchange *exchange,
                       const struct adt_response *response);
/* No second Response followed the held one. */
void tmf_settle_held(struct adt_port *port, struct exchange *exchange);
void tmf_refused(struct adt_port *port, struct exchange *exchange);
