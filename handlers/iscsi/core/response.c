/* The end of a command: Data-In and SCSI Response PDUs (RFC 7143 11.4 and 11.7). */
#include "handlers/iscsi/core/task.h"

/* RFC 7143 11.4.5. */
static void add_status(struct pdu_response *response, const struct iscsi_task *task,
                       const struct nexus_completion *completion)
{
    uint32_t moved = task->writes ? completion->data_out_taken : completion->data_in_length;
    response->status = completion->status;
    if (moved < task->expected_length) {
        response->flags |= PDU_UNDERFLOW;
        response->residual = task->expected_length - moved;
    } else if (!task->writes && completion->data_in_overflow > 0) {
        response->flags |= PDU_OVERFLOW;
        response->residual = completion->data_in_overflow;
    }
}

/* Returns the count of PDUs. */
static uint32_t send_data(struct iscsi_connection *connection, const struct iscsi_task *task,
                          const struct nexus_completion *completion, bool with_status)
{
    uint32_t segment = connection->parameters.value[PARAMETER_HOST_SEGMENT];
    uint32_t burst = connection->parameters.value[PARAMETER_MAX_BURST];
    uint32_t count = 0;
    for (uint32_t offset = 0; offset < completion->data_in_length; count++) {
        uint32_t burst_left = MIN(completion->data_in_length - offset, burst - offset % burst);
        struct pdu_response response = {
            .opcode = PDU_DATA_IN,
            .flags = burst_left <= segment ? PDU_FINAL : 0,
            .task_tag = task->tag,
            .transfer_tag = PDU_NO_TAG,
            .data_sn = count,
            .offset = offset,
            .data = completion->data_in + offset,
            .data_length = MIN(burst_left, segment),
        };
        offset += response.data_length;
        if (with_status && offset == completion->data_in_length) {
            response.flags |= PDU_HAS_STATUS;
            add_status(&response, task, completion);
        }
        connection_send(connection, &response);
    }
    return count;
}

void task_respond(struct iscsi_connection *connection, const struct iscsi_task *task,
                  const struct nexus_completion *completion)
{
    bool status_with_data = completion->status == STATUS_GOOD && completion->sense_length == 0 &&
                            completion->data_in_length > 0;
    uint32_t data_pdus = send_data(connection, task, completion, status_with_data);
    if (status_with_data) {
        return;
    }
    uint8_t segment[sizeof(uint16_t) + SCSI_SENSE_LIMIT];
    struct writer sense = writer_of(segment, sizeof segment);
    if (completion->sense_length > 0) {
        write_u16(&sense, (uint16_t)completion->sense_length);
        write_bytes(&sense, completion->sense, completion->sense_length);
    }
    struct pdu_response response = {
        .opcode = PDU_SCSI_RESPONSE,
        .flags = PDU_FINAL,
        .task_tag = task->tag,
        .data_sn = data_pdus, /* R2Ts count only in a two-way transfer (11.4.8) */
        .data = segment,
        .data_length = (uint32_t)writer_stored(&sense),
    };
    add_status(&response, task, completion);
    connection_send(connection, &response);
}

void task_respond_with_refusal(struct iscsi_connection *connection, const struct iscsi_task *task)
{
    uint8_t bytes[SENSE_FIXED_SIZE];
    struct writer sense = writer_of(bytes, sizeof bytes);
    if (task->refusal.status == STATUS_CHECK_CONDITION) {
        sense_write_fixed(&sense, task->refusal.sense);
    }
    task_respond(connection, task,
                 &(struct nexus_completion){.status = (uint8_t)task->refusal.status,
                                            .sense = bytes,
                                            .sense_length = writer_stored(&sense)});
}
