/* A session's SCSI commands. Each waits here until its data-out is whole and every earlier command
 * has gone to the gateway, so the gateway sees them in CmdSN order. */
#pragma once

#include "bridge/frontend.h"
#include "handlers/iscsi/core/connection.h"
#include "scsi/outcome.h"

enum task_state {
    TASK_UNSOLICITED, /* the host is sending its first burst */
    TASK_WAITING,     /* for its turn: to ask for more data, or to be submitted */
    TASK_SOLICITED,   /* the host is answering an R2T */
    TASK_SUBMITTED,
};

struct iscsi_task {
    struct list link;
    enum task_state state;
    uint64_t arrival;
    uint32_t tag;
    uint64_t lun;
    uint8_t cdb[SCSI_CDB_SIZE];
    bool ordered;
    bool reads;
    bool writes;
    uint32_t expected_length;
    /* Unless it is GOOD, the answer that the command gets in place of being submitted. */
    struct scsi_outcome refusal;

    uint8_t *data_out; /* NULL until some must be kept */
    uint32_t received;
    uint32_t burst_end;
    uint32_t transfer_tag;
    uint32_t next_data_sn;
    uint32_t r2t_count;
};

/* task.c: from arrival to the gateway. */
void task_set_init(struct task_set *tasks);
void task_set_clear(struct iscsi_connection *connection);
struct iscsi_task *task_find(const struct iscsi_connection *connection, uint32_t tag);
void task_free(struct iscsi_connection *connection, struct iscsi_task *task);
void task_receive_command(struct iscsi_connection *connection, const struct pdu_request *request);
/* Submits each task whose turn has come. Not from inside an event of the gateway. */
void task_queue_advance(struct iscsi_connection *connection);
void task_completed(void *context, void *tag, const struct nexus_completion *completion);
void task_aborted(void *context, void *tag);

/* data_out.c: immediate, unsolicited and solicited data. */
/* Why the command's plan for its data breaks the negotiated rules; NULL if it does not. */
const char *task_data_fault(const struct iscsi_connection *connection,
                            const struct pdu_request *command);
/* Sets memory aside for the task's data, or else refuses the task; then takes immediate data. */
void task_begin_data(struct iscsi_connection *connection, struct iscsi_task *task,
                     const struct pdu_request *command);
void task_release_data(struct iscsi_connection *connection, struct iscsi_task *task);
void task_solicit_data(struct iscsi_connection *connection, struct iscsi_task *task);
void task_receive_data(struct iscsi_connection *connection, const struct pdu_request *request);

/* response.c: data-in, status and residual. */
void task_respond(struct iscsi_connection *connection, const struct iscsi_task *task,
                  const struct nexus_completion *completion);
void task_respond_with_refusal(struct iscsi_connection *connection, const struct iscsi_task *task);

/* task_management.c */
void task_receive_tmf(struct iscsi_connection *connection, const struct pdu_request *request);
void task_tmf_done(void *context, void *tag, enum scsi_tmf_response response);
/* Whether a TMF that is still open will abort this waiting task if it succeeds. */
bool task_is_held(const struct iscsi_connection *connection, const struct iscsi_task *task);
void task_tmfs_clear(struct iscsi_connection *connection);
