/* The small commands of SPC-3. */
#include "scsi/cdb.h"
#include "scsi/primary.h"
#include "simulator/changer/internal.h"

#include <string.h>

enum {
    SELF_TEST_CODE = 0xE0,
    BUFFER_MODE_DATA = 0x02,
    BUFFER_MODE_DESCRIPTOR = 0x03,
    BUFFER_CAPACITY = SCSI_DATA_OUT_LIMIT,
};

struct scsi_outcome serve_test_unit_ready(struct changer_job *job, struct writer *out)
{
    (void)out;
    enum scsi_sense sense = changer_readiness(job->changer);
    return sense ? OUTCOME_CHECK(sense) : OUTCOME_GOOD;
}

static bool is_our_lun(const struct changer_job *job)
{
    return job->command.lun == job->changer->options.lun;
}

struct scsi_outcome serve_inquiry(struct changer_job *job, struct writer *out)
{
    const struct changer *changer = job->changer;
    struct device_description device = {DEVICE_MEDIUM_CHANGER, CHANGER_VENDOR, "SIM LIBRARY",
                                        changer->revision, changer->serial};
    if (!is_our_lun(job)) {
        return absent_unit_answer(job->command.cdb, out);
    }
    bool attached = changer->options.quirks.attached;
    device.type = attached ? DEVICE_SEQUENTIAL : DEVICE_MEDIUM_CHANGER;
    struct scsi_outcome outcome = inquiry_answer(job->command.cdb, &device, out);
    if (attached && !inquiry_request_decode(job->command.cdb).vpd) {
        write_uint_at(out, INQUIRY_ATTACHED_CHANGER_BYTE, INQUIRY_ATTACHED_CHANGER, 1);
    }
    return outcome;
}

struct scsi_outcome serve_request_sense(struct changer_job *job, struct writer *out)
{
    if (!is_our_lun(job)) {
        return absent_unit_answer(job->command.cdb, out);
    }
    enum scsi_sense sense = unit_attention_take(&job->initiator->attentions);
    sense = sense ? sense : job->changer->options.quirks.fail_all;
    sense = sense ? sense : changer_readiness(job->changer);
    return request_sense_answer(job->command.cdb, sense, out);
}

struct scsi_outcome serve_report_luns(struct changer_job *job, struct writer *out)
{
    return report_luns_answer(job->command.cdb, &job->changer->options.lun, 1, out);
}

/* Only the default self-test, which always passes. */
struct scsi_outcome serve_send_diagnostic(struct changer_job *job, struct writer *out)
{
    (void)out;
    if (job->command.cdb[1] & SELF_TEST_CODE) {
        return OUTCOME_BAD_CDB;
    }
    return job->parameters.left > 0 ? OUTCOME_BAD_PARAMETERS : OUTCOME_GOOD;
}

/* The part of buffer 0 that a CDB in data mode names, cut at the buffer's end; NULL if none. */
static uint8_t *buffer_part(struct changer_job *job, size_t *length)
{
    struct buffer *buffer = &job->changer->data_buffer;
    struct reader in = job_fields(job);
    read_skip(&in, 1);
    uint8_t id = read_u8(&in);
    size_t offset = read_u24(&in);
    if (cdb_service_action(job->command.cdb) != BUFFER_MODE_DATA || id != 0 ||
        offset >= BUFFER_CAPACITY) {
        return NULL;
    }
    *length = MIN(cdb_transfer_length(job->command.cdb), BUFFER_CAPACITY - offset);
    if (buffer->length <= offset + *length) {
        buffer_extend(buffer, offset + *length + 1 - buffer->length);
    }
    return buffer->data + offset;
}

struct scsi_outcome serve_read_buffer(struct changer_job *job, struct writer *out)
{
    if (cdb_service_action(job->command.cdb) == BUFFER_MODE_DESCRIPTOR) {
        write_u8(out, 0); /* any offset will do */
        write_u24(out, BUFFER_CAPACITY);
        return OUTCOME_GOOD;
    }
    size_t length = 0;
    const uint8_t *part = buffer_part(job, &length);
    if (!part) {
        return OUTCOME_BAD_CDB;
    }
    write_bytes(out, part, length);
    return OUTCOME_GOOD;
}

struct scsi_outcome serve_write_buffer(struct changer_job *job, struct writer *out)
{
    (void)out;
    size_t length = 0;
    uint8_t *part = buffer_part(job, &length);
    if (!part || length != job->parameters.left) {
        return OUTCOME_BAD_CDB;
    }
    if (length > 0) {
        memcpy(part, job->parameters.data, length);
    }
    return OUTCOME_GOOD;
}
