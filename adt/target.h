/* Inside a port: the exchanges that the peer began. */
#pragma once

#include "adt/link.h"

struct adt_task {
    struct adt_port *port;
    struct served *served;
    enum {
        TASK_NONE,
        TASK_WITH_USER,
        TASK_RECEIVING, /* with the user, who awaits data-out */
        TASK_ANSWERING, /* a command whose data-in and Response are still to be sent */
    } state;
    uint64_t order;
    struct adt_command command;
    enum scsi_tmf function;
    struct adt_task *subject; /* of ABORT TASK and QUERY TASK */
    void *context;
};

struct served {
    struct turn turn;
    struct adt_task command;
    struct adt_task tmf;

    struct buffer data; /* data-out while it arrives, and then data-in */
    uint32_t out_received;
    uint32_t out_asked;
    uint32_t out_wanted;
    uint32_t in_sent;
    uint32_t in_granted;
    struct adt_response response;

    /* The one-frame answer to anything but a command. It goes before the command's frames. */
    bool reply_due;
    enum adt_kind reply_kind;
    struct buffer reply;
};

/* ---- target.c: commands and their data ----------------------------------------------------- */

void target_receive(struct adt_port *port, const struct adt_frame *frame);
void target_reply(struct adt_port *port, struct adt_address address, enum adt_kind kind,
                  const struct writer *payload);
bool target_has_frame(const struct served *served);
enum adt_kind target_write_frame(struct served *served, struct writer *out);
/* Ends a task with no further frame, and tells the user if it is still the user's. */
void target_drop(struct adt_task *task);
void target_frame_refused(struct adt_port *port, const struct sent_frame *frame);
void target_refuse_frame(struct adt_port *port, struct adt_address address);
void targets_lose(struct adt_port *port);
void targets_service(struct adt_port *port);

/* ---- target_tmf.c: task management ---------------------------------------------------- */

void target_respond(struct served *served, enum adt_response_code code);
void target_receive_tmf(struct served *served, const struct adt_request *request);

/* ---- bridging.c and fast_access.c ---------------------------------------------------------- */

void bridging_receive(struct adt_port *port, const struct adt_frame *frame);
void fast_access_receive(struct adt_port *port, const struct adt_frame *frame);
