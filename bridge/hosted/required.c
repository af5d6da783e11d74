/* Forwarding in hosted mode, and the commands that SPC-3 requires of the gateway's unit. Its
 * library need have nothing but MOVE MEDIUM (T10/03-077r3, 4.2.x.1), and knows nothing of the
 * commands that the gateway serves. */
#include "bridge/hosted/hosted.h"

#include <string.h>

enum {
    /* REPORT SUPPORTED OPERATION CODES (SPC-3 6.23). */
    REPORT_OPCODES = 0x0C,
    REPORTING_OPTIONS = 0x07,
    WITH_TIMEOUTS = 0x80,
    HAS_TIMEOUTS = 0x02,
    HAS_SERVICE_ACTION = 0x01,
    SUPPORTED = 0x03,
    DESCRIPTOR_SIZE = 8,
    TIMEOUTS_SIZE = 12,
    LIST_ALLOCATION = 16 * 1024,
};

/* What the gateway answers itself, always or at need. */
static const struct own_command {
    uint8_t opcode;
    uint8_t actions; /* service actions, from 0; none if 0 */
    uint8_t usage[SCSI_CDB_SIZE];
} own_commands[] = {
    {OP_TEST_UNIT_READY, 0, {0}},
    {OP_REQUEST_SENSE, 0, {0, 0x01, 0, 0, 0xFF}},
    {OP_INQUIRY, 0, {0, 0x01, 0xFF, 0xFF, 0xFF}},
    {OP_RESERVE_6, 0, {0}},
    {OP_RELEASE_6, 0, {0}},
    {OP_SEND_DIAGNOSTIC, 0, {0, 0x04}},
    {OP_RESERVE_10, 0, {0}},
    {OP_RELEASE_10, 0, {0}},
    {OP_PERSISTENT_RESERVE_IN, 4, {[7] = 0xFF, 0xFF}},
    {OP_PERSISTENT_RESERVE_OUT, 7, {0, 0, 0xFF, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF}},
    {OP_REPORT_LUNS, 0, {0, 0, 0xFF, 0, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF}},
};

static const struct own_command *own_command(uint8_t opcode)
{
    for (size_t i = 0; i < ARRAY_LENGTH(own_commands); i++) {
        if (own_commands[i].opcode == opcode) {
            return &own_commands[i];
        }
    }
    return NULL;
}

/* Programs begin with TEST UNIT READY or MODE SENSE, and expect a unit attention there and not
 * later. So one that was fetched while such a command was on its way replaces its answer. */
static bool is_owed_attention(const struct task *task)
{
    uint8_t opcode = task->cdb[0];
    return task->path->attentions.count > 0 &&
           (opcode == OP_TEST_UNIT_READY || opcode == OP_MODE_SENSE_6 ||
            opcode == OP_MODE_SENSE_10);
}

void required_relay(void *context, struct task *task, const struct request *request,
                    const struct backend_result *result)
{
    (void)context;
    const uint8_t *cdb = request->command.cdb;
    const struct runtime *runtime = &task->unit->runtime;
    if (cdb_selects_mode(cdb) && backend_result_is_good(result) &&
        command_follow_mode_select(task)) {
        paths_raise(task->unit, SENSE_MODE_PARAMETERS_CHANGED, task->path);
    }
    if (result->outcome == BACKEND_ANSWERED && is_owed_attention(task)) {
        task_fail(task, unit_attention_take(&task->path->attentions));
    } else if (result->outcome != BACKEND_ANSWERED || !own_command(cdb[0]) ||
               backend_result_sense(result) != SENSE_INVALID_OPCODE) {
        task_relay(task, request, result);
    } else if (cdb[0] == OP_INQUIRY) {
        struct device_description device = runtime->type->nameless;
        device.serial = runtime_name(runtime);
        struct writer out = task_writer(task);
        task_answer(task, inquiry_answer(task->cdb, &device, &out), &out);
    } else if (cdb[0] == OP_SEND_DIAGNOSTIC && (task->traits.transfer_length > 0 || cdb[1] >> 5)) {
        task_fail(task, SENSE_INVALID_FIELD_IN_CDB);
    } else {
        /* All that the gateway can test is that the library answers, and it has. */
        task_answer(task, OUTCOME_GOOD, NULL);
    }
}

/* A time-out of 0 says that none is stated. */
static void write_timeouts(struct writer *out, const uint8_t *cdb)
{
    if (cdb[2] & WITH_TIMEOUTS) {
        write_u16(out, TIMEOUTS_SIZE - 2);
        write_zeros(out, TIMEOUTS_SIZE - 2);
    }
}

static void write_own_commands(struct writer *out, const uint8_t *cdb)
{
    for (size_t i = 0; i < ARRAY_LENGTH(own_commands); i++) {
        const struct own_command *own = &own_commands[i];
        for (uint16_t action = 0; action == 0 || action < own->actions; action++) {
            write_u16(out, (uint16_t)(own->opcode << 8));
            write_u16(out, action);
            write_u16(out, (uint16_t)((cdb[2] & WITH_TIMEOUTS ? HAS_TIMEOUTS : 0) |
                                      (own->actions ? HAS_SERVICE_ACTION : 0)));
            write_u16(out, cdb_info(own->opcode)->length);
            write_timeouts(out, cdb);
        }
    }
}

static void on_listed(void *context, struct task *task, const struct request *request,
                      const struct backend_result *result)
{
    (void)context;
    struct reader in = reader_of(result->data_in, result->data_in_length);
    uint32_t length = read_u32(&in);
    if (!backend_result_is_good(result) || in.overrun) {
        task_relay(task, request, result);
        return;
    }
    in = read_part(&in, MIN(length, in.left));
    struct writer out = task_writer(task);
    write_u32(&out, 0);
    write_own_commands(&out, request->command.cdb);
    while (in.left >= DESCRIPTOR_SIZE) {
        const uint8_t *descriptor = in.data;
        size_t size = DESCRIPTOR_SIZE + (descriptor[5] & HAS_TIMEOUTS ? TIMEOUTS_SIZE : 0);
        read_skip(&in, size);
        if (!in.overrun && !own_command(descriptor[0])) {
            write_bytes(&out, descriptor, size);
        }
    }
    write_uint_at(&out, 0, out.length - 4, 4);
    task_answer(task, OUTCOME_GOOD, &out);
}

static void describe(struct task *task, const struct own_command *own, bool names_action)
{
    struct reader in = reader_of(task->cdb + 4, 2);
    uint16_t action = read_u16(&in);
    if (names_action != (own->actions > 0)) {
        task_fail(task, SENSE_INVALID_FIELD_IN_CDB);
        return;
    }
    struct writer out = task_writer(task);
    if (names_action && action >= own->actions) {
        write_u32(&out, 1 << 16); /* not supported */
    } else {
        uint8_t length = cdb_info(own->opcode)->length;
        write_u16(&out, SUPPORTED | (task->cdb[2] & WITH_TIMEOUTS));
        write_u16(&out, length);
        write_u8(&out, own->opcode);
        write_u8(&out, names_action ? (uint8_t)action : own->usage[1]);
        write_bytes(&out, own->usage + 2, length - 2U);
        write_timeouts(&out, task->cdb);
    }
    task_answer(task, OUTCOME_GOOD, &out);
}

static bool serve(void *self, struct task *task)
{
    (void)self;
    uint8_t cdb[SCSI_CDB_SIZE];
    memcpy(cdb, task->cdb, sizeof cdb);
    bool reports = cdb[0] == OP_MAINTENANCE_IN && cdb_service_action(cdb) == REPORT_OPCODES;
    uint8_t options = cdb[2] & REPORTING_OPTIONS;
    if (reports && options == 0) {
        cdb_set_transfer_length(cdb, LIST_ALLOCATION);
        task_ask(task, cdb, on_listed, NULL);
    } else if (reports && options <= 2 && own_command(cdb[3])) {
        describe(task, own_command(cdb[3]), options == 2);
    } else {
        task_forward(task, required_relay, NULL);
    }
    return true;
}

void required_add(struct unit *unit)
{
    static const struct layer_ops ops = {.modes = IN_HOSTED_MODE, .serve = serve};
    unit_add_layer(unit, &ops, 0);
}
