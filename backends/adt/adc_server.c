#include "backends/adt/adc_server.h"

#include "backends/adt/adc_drive.h"
#include "base/log.h"
#include "base/text.h"
#include "scsi/cdb.h"

enum {
    PARAMETERS_SHOWN = 256
};

static void complete(struct adt_task *task, struct scsi_outcome outcome, const struct writer *data)
{
    uint8_t sense[SENSE_FIXED_SIZE];
    struct writer out = writer_of(sense, sizeof sense);
    struct adt_completion completion = {.status = (uint8_t)outcome.status, .sense = sense};
    if (outcome.status == STATUS_CHECK_CONDITION) {
        sense_write_fixed(&out, outcome.sense);
        completion.sense_length = out.length;
    } else if (data) {
        completion.data_in = data->data;
        completion.data_in_length = (uint32_t)writer_stored(data);
    }
    adt_task_complete(task, &completion);
}

/* Each different refusal is logged once, since a library may repeat the command for ever. */
static bool is_new_refusal(struct adc_server *adc, const struct adt_command *command,
                           struct reader parameters)
{
    uint32_t hash = adc_hash(ADC_HASH_SEED, &command->lun, sizeof command->lun);
    hash = adc_hash(hash, command->cdb, cdb_length(command->cdb));
    hash = adc_hash(hash, parameters.data, parameters.left);
    for (size_t i = 0; i < adc->refusal_count; i++) {
        if (adc->refusals[i] == hash) {
            return false;
        }
    }
    if (adc->refusal_count == ADC_REFUSAL_LIMIT) {
        return false;
    }
    adc->refusals[adc->refusal_count++] = hash;
    return true;
}

static void log_refusal(const struct adc_server *adc, const struct adt_command *command,
                        const struct adc_call *call, enum scsi_sense sense)
{
    const char *library = adc->drive.settings->name;
    char cdb[2 * SCSI_CDB_SIZE + 1];
    char data[2 * PARAMETERS_SHOWN + 1];
    char reason[SENSE_TEXT_SIZE];
    text_to_hex(cdb, sizeof cdb, command->cdb, cdb_length(command->cdb));
    text_to_hex(data, sizeof data, call->parameters.data, call->parameters.left);
    log_warning("library %s: refused its command %s to our LUN %u%s%s%s: %s%s%s", library, cdb,
                command->lun, *data ? ", with the data " : "", data,
                call->parameters.left > PARAMETERS_SHOWN ? "..." : "",
                sense_describe(sense, reason), call->objection ? "; " : "",
                call->objection ? call->objection : "");
    if (adc->refusal_count == ADC_REFUSAL_LIMIT) {
        log_warning(
            "library %s: no more of its refused commands are logged; adtgw trace shows them",
            library);
    }
}

static void run(struct adc_server *adc, struct adt_task *task, const struct adt_command *command,
                struct reader parameters)
{
    uint8_t answer[ADC_PARAMETER_LIMIT]; /* the longest is a list that the library has set */
    struct writer out = writer_of(answer, sizeof answer);
    struct adc_call call = {.drive = &adc->drive, .parameters = parameters, .out = &out};
    struct scsi_outcome outcome = adc_execute(&call, command);
    if (sense_key(outcome.sense) == KEY_ILLEGAL_REQUEST &&
        is_new_refusal(adc, command, parameters)) {
        log_refusal(adc, command, &call, outcome.sense);
    }
    complete(task, outcome, &out);
}

/* With a `task` of NULL it finds a free place. */
static struct adc_open_command *place_of(struct adc_server *adc, const struct adt_task *task)
{
    for (size_t i = 0; i < ARRAY_LENGTH(adc->open); i++) {
        if (adc->open[i].task == task) {
            return &adc->open[i];
        }
    }
    return NULL;
}

void adc_command(struct adc_server *adc, struct adt_task *task, const struct adt_command *command)
{
    uint32_t length = adc_parameter_length(&adc->drive, command);
    struct adc_open_command *place = place_of(adc, NULL);
    if (length == 0) {
        run(adc, task, command, reader_of(NULL, 0));
    } else if (place) {
        *place = (struct adc_open_command){task, *command};
        adt_task_receive(task, length);
    } else {
        complete(task, (struct scsi_outcome){STATUS_TASK_SET_FULL, SENSE_NONE}, NULL);
    }
}

void adc_data_out(struct adc_server *adc, struct adt_task *task, const uint8_t *data,
                  uint32_t length)
{
    struct adc_open_command *place = place_of(adc, task);
    if (place) {
        place->task = NULL;
        run(adc, task, &place->command, reader_of(data, length));
    }
}

static bool ends(const struct adt_tmf *tmf, const struct adc_open_command *open)
{
    if (tmf->function == TMF_ABORT_TASK) {
        return open->task == tmf->subject;
    }
    return tmf->function == TMF_TARGET_RESET || open->command.lun == tmf->lun;
}

void adc_tmf(struct adc_server *adc, struct adt_task *task, const struct adt_tmf *tmf)
{
    if (tmf->function == TMF_QUERY_TASK) {
        adt_task_tmf_done(task, tmf->subject ? TMF_SUCCEEDED : TMF_COMPLETE);
        return;
    }
    if (tmf->function == TMF_CLEAR_ACA) {
        adt_task_tmf_done(task, TMF_NOT_SUPPORTED);
        return;
    }
    for (size_t i = 0; i < ARRAY_LENGTH(adc->open); i++) {
        struct adc_open_command *open = &adc->open[i];
        if (open->task && ends(tmf, open)) {
            adt_task_terminate(open->task);
            open->task = NULL;
        }
    }
    adt_task_tmf_done(task, TMF_COMPLETE);
}

void adc_terminated(struct adc_server *adc, struct adt_task *task)
{
    struct adc_open_command *place = place_of(adc, task);
    if (place) {
        place->task = NULL;
    }
}

const char *adc_drive_serial(const struct adc_server *adc)
{
    return adc_drive_current_serial(&adc->drive);
}

void adc_configure(struct adc_server *adc, const struct config_library *settings)
{
    adc_drive_configure(&adc->drive, settings);
}

void adc_init(struct adc_server *adc, struct backend *backend, const struct adt_port *port,
              const struct config_library *settings)
{
    *adc = (struct adc_server){.drive = {.backend = backend, .port = port}};
    adc_configure(adc, settings);
}

void adc_free(struct adc_server *adc)
{
    buffer_free(&adc->drive.attributes);
}
