/* One command or task management function in libiscsi's hands, and what became of it. */
#pragma once

#include "backends/backend.h"
#include "backends/iscsi/uplink.h"
#include "base/list.h"

/* Start from {0}, with `node` initialized. */
struct iscsi_request {
    /* Joins `ended` when libiscsi lets go. Its callbacks do no more, since they may not call it. */
    struct list node;
    struct list *ended;
    struct uplink *uplink; /* NULL unless libiscsi holds the request */
    struct backend_result result;

    struct scsi_task *task; /* NULL for a function */
    uint8_t *data;
};

void iscsi_request_send(struct iscsi_request *request, struct uplink *uplink, uint8_t lun,
                        const struct backend_command *command);

/* `subject`, for ABORT TASK, is a command that has been written. Not for QUERY TASK. */
void iscsi_request_manage(struct iscsi_request *request, struct uplink *uplink, uint8_t lun,
                          enum scsi_tmf function, const struct iscsi_request *subject);

/* Ends a request that libiscsi does not hold. */
void iscsi_request_end(struct iscsi_request *request, enum backend_outcome outcome);

/* Takes back a command that has been written, and that the target will not answer. */
void iscsi_request_withdraw(struct iscsi_request *request);

void iscsi_request_release(struct iscsi_request *request);
