#include "backends/adt/adc_server.h"

#include "backends/adt/adc_mode_page.h"
#include "scsi/cdb.h"
#include "scsi/mode_page.h"
#include "scsi/primary.h"

enum {
    ADC_LUN = 0,
    ANSWER_SIZE = 256,
    NOTIFY_DATA_TRANSFER_DEVICE = 0x1F,
};

/* Byte 3 of NOTIFY DATA TRANSFER DEVICE. */
enum notification {
    MODE_DATA_CHANGED = 0x01,
    INQUIRY_DATA_CHANGED = 0x02,
    NOT_READY_STATUS_CHANGED = 0x04,
    BROADCAST_UNIT_ATTENTION = 0x08,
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

static struct scsi_outcome notify(struct adc_server *adc, const uint8_t *cdb)
{
    if (cdb_service_action(cdb) != NOTIFY_DATA_TRANSFER_DEVICE) {
        return OUTCOME_CHECK(SENSE_INVALID_FIELD_IN_CDB);
    }
    struct reader in = reader_of(cdb, SCSI_CDB_SIZE);
    read_skip(&in, 3);
    uint8_t changes = read_u8(&in);
    uint8_t asc = read_u8(&in);
    enum scsi_sense attention = sense_of(KEY_UNIT_ATTENTION, asc, read_u8(&in));
    if (changes & MODE_DATA_CHANGED) {
        BACKEND_TELL(adc->backend, changed, CHANGED_MODE_PAGE, MODE_PAGE_ALL);
    }
    if (changes & INQUIRY_DATA_CHANGED) {
        BACKEND_TELL(adc->backend, changed, CHANGED_INQUIRY_DATA, 0);
    }
    if (changes & NOT_READY_STATUS_CHANGED) {
        BACKEND_TELL(adc->backend, changed, CHANGED_READINESS, 0);
    }
    if (changes & BROADCAST_UNIT_ATTENTION) {
        BACKEND_TELL(adc->backend, attention, attention);
    }
    return OUTCOME_GOOD;
}

static struct scsi_outcome execute(struct adc_server *adc, const struct adt_command *command,
                                   struct writer *out)
{
    const uint8_t *cdb = command->cdb;
    if (cdb[0] == OP_REPORT_LUNS) {
        return report_luns_answer(cdb, (const uint8_t[]){ADC_LUN}, 1, out);
    }
    if (command->lun != ADC_LUN) {
        return absent_unit_answer(cdb, out);
    }
    switch (cdb[0]) {
    case OP_TEST_UNIT_READY:
        return OUTCOME_GOOD;
    case OP_REQUEST_SENSE:
        return request_sense_answer(cdb, SENSE_NONE, out);
    case OP_INQUIRY:
        return inquiry_answer(cdb,
                              &(struct device_description){DEVICE_AUTOMATION_INTERFACE, "ADTGW",
                                                           "ADI BRIDGE", "0001",
                                                           adc->settings->name},
                              out);
    case OP_MODE_SENSE_6:
    case OP_MODE_SENSE_10:
        return adc_mode_sense(adc, cdb, out);
    case OP_MODE_SELECT_6:
    case OP_MODE_SELECT_10:
        return adc_mode_select_check(cdb);
    case OP_SERVICE_ACTION_OUT_16:
        return notify(adc, cdb);
    default:
        return OUTCOME_CHECK(SENSE_INVALID_OPCODE);
    }
}

/* With a `task` of NULL it finds a free place. */
static struct adc_selection *selection_of(struct adc_server *adc, const struct adt_task *task)
{
    for (size_t i = 0; i < ARRAY_LENGTH(adc->selections); i++) {
        if (adc->selections[i].task == task) {
            return &adc->selections[i];
        }
    }
    return NULL;
}

void adc_command(struct adc_server *adc, struct adt_task *task, const struct adt_command *command)
{
    uint8_t answer[ANSWER_SIZE];
    uint32_t length = cdb_transfer_length(command->cdb);
    struct writer out = writer_of(answer, MIN(length, sizeof answer));
    struct scsi_outcome outcome = execute(adc, command, &out);
    if (outcome.status != STATUS_GOOD || length == 0 ||
        cdb_info(command->cdb[0])->direction != DIRECTION_OUT) {
        complete(task, outcome, &out);
        return;
    }
    struct adc_selection *selection = selection_of(adc, NULL);
    if (!selection) {
        complete(task, (struct scsi_outcome){STATUS_TASK_SET_FULL, SENSE_NONE}, NULL);
        return;
    }
    *selection = (struct adc_selection){task, command->cdb[0]};
    adt_task_receive(task, length);
}

void adc_data_out(struct adc_server *adc, struct adt_task *task, const uint8_t *data,
                  uint32_t length)
{
    struct adc_selection *selection = selection_of(adc, task);
    if (selection) {
        selection->task = NULL;
        complete(task, adc_mode_select(adc, selection->opcode, data, length), NULL);
    }
}

void adc_function(struct adc_server *adc, struct adt_task *task,
                  const struct adt_function *function)
{
    enum scsi_tmf tmf = function->function;
    if (tmf == TMF_QUERY_TASK) {
        adt_task_function_done(task, function->subject ? TMF_SUCCEEDED : TMF_COMPLETE);
        return;
    }
    if (tmf == TMF_CLEAR_ACA) {
        adt_task_function_done(task, TMF_NOT_SUPPORTED);
        return;
    }
    for (size_t i = 0; i < ARRAY_LENGTH(adc->selections); i++) {
        struct adt_task **open = &adc->selections[i].task;
        if (*open && (tmf != TMF_ABORT_TASK || *open == function->subject)) {
            adt_task_terminate(*open);
            *open = NULL;
        }
    }
    adt_task_function_done(task, TMF_COMPLETE);
}

void adc_terminated(struct adc_server *adc, struct adt_task *task)
{
    struct adc_selection *selection = selection_of(adc, task);
    if (selection) {
        selection->task = NULL;
    }
}

const char *adc_drive_serial(const struct adc_server *adc)
{
    return adc->settings->name;
}

void adc_configure(struct adc_server *adc, const struct config_library *settings)
{
    adc->settings = settings;
    adc->flags = adc_configured_flags(adc);
    adc->mode = settings->mode;
}

void adc_init(struct adc_server *adc, struct backend *backend, const struct adt_port *port,
              const struct config_library *settings)
{
    *adc = (struct adc_server){.backend = backend, .port = port};
    adc_configure(adc, settings);
}

void adc_free(struct adc_server *adc)
{
    *adc = (struct adc_server){0};
}
