/* One end of an ADT link, in either role. It does no I/O and reads no clock.
 *
 * A port has two clients. Its driver moves bytes and time (adt/line.h). Its user sends and serves
 * requests (this header). The user's calls only queue work: none of them calls an event handler.
 * Handlers run inside the driver's calls, and may make any call here except adt_port_free().
 * Pointers given to a handler last only until it returns. */
#pragma once

#include "scsi/scsi.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    ADT_EXCHANGE_COUNT = 8,
    ADT_BRIDGING_PAYLOAD = 515, /* the smallest payload limit that allows a Bridging Login */
    ADT_NEXUS_ID_LIMIT = 255,
};

enum adt_role {
    ADT_ROLE_LIBRARY,
    ADT_ROLE_GATEWAY,
};

struct adt_parameters {
    uint32_t baud;
    uint16_t payload_limit;
    uint8_t ack_offset;
};

struct adt_port;

/* `best` holds the most that this end offers; a field of 0 takes the tuned default. */
struct adt_port *adt_port_new(enum adt_role role, struct adt_parameters best);

/* Calls no handler. */
void adt_port_free(struct adt_port *port);

/* ---- Dialects ------------------------------------------------------------------------------ */

enum adt_dialect {
    ADT_DIALECT_AUTO,
    ADT_DIALECT_2003,     /* T10's proposals */
    ADT_DIALECT_RATIFIED, /* no Bridging Login, nexus id, CRN, or AER from the library */
};

/* "auto", "2003" or "ratified". */
const char *adt_dialect_name(enum adt_dialect dialect);

/* A new port speaks ADT_DIALECT_2003. With either dialect set, it refuses the other's requests.
 *
 * With ADT_DIALECT_AUTO it serves both, and sends 2003's until the peer sends a frame that only the
 * other has, or answers a probe only in the other. It probes, with an INQUIRY for no data, after
 * the peer has refused or ignored a command before answering any. That command ends as ADT_FAILED
 * or ADT_LINK_LOST and is not sent again, and no other is taken until `ready`. */
void adt_port_set_dialect(struct adt_port *port, enum adt_dialect dialect);

/* The one in force, so never ADT_DIALECT_AUTO. It changes before the evidence reaches a handler. */
enum adt_dialect adt_port_dialect(const struct adt_port *port);

/* False while ADT_DIALECT_AUTO has had no evidence since the last login. */
bool adt_port_dialect_is_settled(const struct adt_port *port);

/* ---- Requests that this end sends ---------------------------------------------------------- */

struct adt_command {
    uint16_t lun;
    uint8_t cdb[SCSI_CDB_SIZE];
    uint8_t nexus_id;
    uint8_t crn;
    /* The BUFFER ALLOCATION LENGTH. */
    uint32_t allocation_length;
};

/* The sender's buffers. A command of unknown direction may have both. */
struct adt_transfer {
    const uint8_t *data_out; /* copied */
    uint32_t data_out_length;
    /* How much data-in to keep. Up to SCSI_DATA_IN_LIMIT the port asks for more with Transfer
     * Ready, counts it and drops it, so that a small buffer never hangs the exchange. */
    uint32_t data_in_limit;
};

enum adt_outcome {
    ADT_ANSWERED,  /* the peer's answer is in the other fields */
    ADT_ABORTED,   /* by task management or a Bridging Logout; it can no longer begin */
    ADT_FAILED,    /* a NAK, a delivery failure or a broken exchange; it may have run, or may yet */
    ADT_LINK_LOST, /* it may have run */
};

struct adt_result {
    enum adt_outcome outcome;

    /* Of a command. An aborted one has the status and sense of a Response that crossed the abort,
     * so that no unit attention is lost; a status of 0 then says nothing. */
    uint8_t status;
    const uint8_t *sense;
    size_t sense_length;
    const uint8_t *data_in;
    uint32_t data_in_length;   /* kept, at most data_in_limit */
    uint32_t data_in_overflow; /* sent by the peer beyond that */
    uint32_t data_out_taken;

    /* Of task management. */
    enum scsi_tmf_response response;

    /* Of a Bridging Login or Logout. */
    bool accepted;
};

struct adt_bridging_login {
    uint8_t nexus_id;
    uint8_t relative_port;
    const uint8_t *identifier;
    uint8_t identifier_length;
    const uint8_t *name;
    uint8_t name_length;
};

/* Each adt_send_...() that succeeds is followed by exactly one `done` event with its `tag`. The
 * port has no queue and no time limit for requests: when it has no exchange id to give, the call
 * fails, and `ready` tells when to try again. Commands and bridging requests never take the last
 * id, which is kept for task management. */

/* Whether a command or a bridging request would be taken now. None is during a Pause. */
bool adt_can_send(const struct adt_port *port);

/* Returns the exchange id, from 1 to 7, or 0 if the command was not taken. `transfer` may be NULL.
 * Requests are sent in the order in which they were taken. */
uint8_t adt_send_command(struct adt_port *port, const struct adt_command *command,
                         const struct adt_transfer *transfer, void *tag);

/* ABORT TASK or QUERY TASK, in the exchange of the open command that it names. It fails while that
 * exchange awaits an earlier one.
 *
 * ABORT TASK stops the command's data transfers at once (Terminate Data Transfer). The command's
 * own Response may cross it and looks just like its answer, so the command always ends as
 * ADT_ABORTED, unless the peer refuses the TMF: then it goes on to its own end. A command
 * that has not been sent yet is withdrawn, and the peer sees neither.
 *
 * QUERY TASK's "no such task" looks just like GOOD. The port never mistakes one for the other: a
 * command that the peer no longer knows ends as ADT_ABORTED.
 *
 * In the ratified dialect the TMF waits for an exchange of its own, and a command whose
 * Response comes first ends as ADT_ANSWERED. */
bool adt_send_task_tmf(struct adt_port *port, uint8_t exchange, enum scsi_tmf function, void *tag);

/* Any other TMF. If the peer completes it, the earlier commands in its scope that are still
 * open end as ADT_ABORTED, before its own `done`. */
bool adt_send_unit_tmf(struct adt_port *port, uint16_t lun, uint8_t nexus_id,
                       enum scsi_tmf function, void *tag);

/* Gateway only. The reply to a logout ends that nexus's open commands and unit TMFs as
 * ADT_ABORTED first; a refusal ends the commands as ADT_FAILED. A login that does not fit in the
 * payload limit is never taken, and the ratified dialect takes neither. */
bool adt_send_bridging_login(struct adt_port *port, const struct adt_bridging_login *login,
                             void *tag);
bool adt_send_bridging_logout(struct adt_port *port, uint8_t nexus_id, void *tag);

struct adt_page_list {
    const uint8_t *pages;
    uint8_t count;
};

/* The library's notice of changed pages (T10/03-077r3, 7.2.4). */
struct adt_aer {
    struct adt_page_list mode;
    struct adt_page_list log;
    struct adt_page_list vpd;
};

/* Library only, and not in the ratified dialect. Its ACK is its answer. No frame that is queued
 * later overtakes it. */
bool adt_send_aer(struct adt_port *port, const struct adt_aer *aer, void *tag);

/* ---- Requests that this end serves --------------------------------------------------------- */

/* A command or a task management function from the peer. The handle lasts until the user ends it
 * with one of the calls below, or until the `terminated` event. */
struct adt_task;

void adt_task_set_context(struct adt_task *task, void *context);
void *adt_task_context(const struct adt_task *task);

/* Asks for the next `length` bytes of data-out, in as many bursts as it takes. One `data_out` event
 * brings them all. */
void adt_task_receive(struct adt_task *task, uint32_t length);

struct adt_completion {
    uint8_t status;
    const uint8_t *sense;
    size_t sense_length;
    const uint8_t *data_in;
    uint32_t data_in_length;
};

/* Copies everything; sends the data-in as the peer allows, and then the Response. */
void adt_task_complete(struct adt_task *task, const struct adt_completion *completion);

/* Ends a command with the response code "service delivery failure". */
void adt_task_fail(struct adt_task *task);

/* Terminate Data Transfer: ends a command with no further frame. */
void adt_task_terminate(struct adt_task *task);

/* Ends a task management function. When one that aborts tasks is TMF_COMPLETE, the port sends
 * nothing more for the completed commands in its scope; the user terminates the others first. */
void adt_task_tmf_done(struct adt_task *task, enum scsi_tmf_response response);

/* The port itself answers an ABORT TASK or QUERY TASK whose command has had its Response. */
struct adt_tmf {
    enum scsi_tmf function;
    uint16_t lun;
    uint8_t nexus_id;
    struct adt_task *subject; /* of ABORT TASK and QUERY TASK; NULL if the user has ended it */
};

/* ---- Events -------------------------------------------------------------------------------- */

/* Any handler may be NULL; the port then refuses the request that it would serve. */
struct adt_events {
    /* A Port Login has completed. No exchange or bridging login is left from before. */
    void (*link_up)(void *context);
    /* The link is down, and every request has had its `done` or `terminated`. */
    void (*link_down)(void *context, const char *reason);
    /* An exchange id has become free, a Pause has ended, or the link has come up. */
    void (*ready)(void *context);
    void (*done)(void *context, void *tag, const struct adt_result *result);

    void (*command)(void *context, struct adt_task *task, const struct adt_command *command);
    void (*data_out)(void *context, struct adt_task *task, const uint8_t *data, uint32_t length);
    void (*tmf)(void *context, struct adt_task *task, const struct adt_tmf *tmf);
    /* The task is gone, with its link, its exchange or its bridging login. */
    void (*terminated)(void *context, struct adt_task *task);

    /* Library only. They return the ACCEPT bit of the reply. A logout terminates the nexus's tasks
     * first. */
    bool (*bridging_login)(void *context, const struct adt_bridging_login *login);
    bool (*bridging_logout)(void *context, uint8_t nexus_id);

    /* Gateway only. `aer` is NULL if its lists cannot be read: anything may have changed. */
    void (*aer)(void *context, const struct adt_aer *aer);
};

/* `events` must outlive the port, or be replaced with NULL. */
void adt_port_set_events(struct adt_port *port, const struct adt_events *events, void *context);

/* ---- The link ------------------------------------------------------------------------------ */

struct adt_counters {
    uint64_t frames_sent;
    uint64_t frames_received;
    uint64_t bytes_sent;
    uint64_t bytes_received;
    uint64_t bad_frames; /* dropped for their checksum or framing */
    uint64_t naks_sent;
    uint64_t naks_received;
    uint64_t recoveries; /* begun by either end, so damage in either direction counts */
    uint64_t logins;
};

bool adt_port_is_up(const struct adt_port *port);

/* The agreed values while the link is up, and the defaults otherwise. */
struct adt_parameters adt_port_parameters(const struct adt_port *port);
const struct adt_counters *adt_port_counters(const struct adt_port *port);

/* Why the gateway's end offers less than its best values. It tries them again after ten minutes,
 * and then at doubling intervals. For that or for lower values it restarts only an idle link. */
enum adt_step_down {
    ADT_STEP_DOWN_NONE,
    ADT_STEP_DOWN_SILENCE, /* a higher rate was agreed, and carried nothing */
    ADT_STEP_DOWN_NOISE,
};

enum {
    ADT_STEP_DOWN_SIZE = 200
};

/* `text` says what was lowered, why, and what to do; it is empty for ADT_STEP_DOWN_NONE. */
enum adt_step_down adt_port_step_down(const struct adt_port *port, char text[ADT_STEP_DOWN_SIZE]);

/* Why no login succeeds, from the weakest evidence to the strongest. */
enum adt_diagnosis {
    ADT_DIAGNOSIS_NONE, /* the link is up, or has been trying for less than three seconds */
    ADT_DIAGNOSIS_SILENCE,
    ADT_DIAGNOSIS_NOISE,
    ADT_DIAGNOSIS_LDI,
    ADT_DIAGNOSIS_STALLED,
    ADT_DIAGNOSIS_REFUSED,
    ADT_DIAGNOSIS_ECHO,
    ADT_DIAGNOSIS_TELNET,
};

enum adt_diagnosis adt_port_diagnosis(const struct adt_port *port);
/* One lower-case word, such as "silence". */
const char *adt_diagnosis_name(enum adt_diagnosis diagnosis);
/* What was heard and what to try; NULL for ADT_DIAGNOSIS_NONE. */
const char *adt_diagnosis_advice(enum adt_diagnosis diagnosis);

/* Library only. Sends Pause and then holds this end's own frames, since any of them would end the
 * pause. `false`, or a new login, ends it. */
void adt_port_pause(struct adt_port *port, bool paused);

/* Gives up on every exchange: at the driver's next call the link goes down, and a login with AOE
 * follows. For a peer that acknowledges frames but no longer answers requests. */
void adt_port_restart(struct adt_port *port, const char *reason);
