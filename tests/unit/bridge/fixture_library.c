/* The library, whose every answer the test gives. */
#include "tests/unit/bridge/fixture_internal.h"

#include <string.h>

static struct crossing *record_crossing(struct adt_task *task)
{
    assert_true(inner.crossing_count < RECORD_LIMIT);
    struct crossing *crossing = &inner.crossings[inner.crossing_count++];
    crossing->task = task;
    adt_task_set_context(task, crossing);
    return crossing;
}

static void complete_with_sense(struct adt_task *task, enum scsi_sense sense)
{
    const uint8_t bytes[18] = {
        0x70, 0, sense_key(sense), [7] = 10, [12] = sense_asc(sense), sense_ascq(sense)};
    adt_task_complete(task, &(struct adt_completion){.status = STATUS_CHECK_CONDITION,
                                                     .sense = bytes,
                                                     .sense_length = sizeof bytes});
}

static void write_inquiry_data(struct writer *out, const uint8_t *cdb)
{
    if (!(cdb[1] & 1)) {
        write_bytes(out, BYTES(0x08, 0x80, 5, 2, 7, 0, 0, 0, 'A', 'C', 'M', 'E'));
    } else if (cdb[2] == 0) {
        write_bytes(out, BYTES(0x08, 0, 0, fixture.serial ? 2 : 1, 0));
        write_bytes(out, (const uint8_t[]){0x80}, fixture.serial != NULL);
    } else if (fixture.serial) {
        write_u32(out, 0x08800000 | (uint32_t)strlen(fixture.serial));
        write_bytes(out, fixture.serial, strlen(fixture.serial));
    }
}

/* It has four slots from 1000 and a drive at 500, whose identifier it will not tell. It leaves to
 * the test the reads of elements, and any PREVENT ALLOW but the first. */
static bool answer_unasked(struct adt_task *task, const uint8_t *cdb)
{
    uint8_t data[64];
    struct writer out = writer_of(data, sizeof data);
    enum scsi_sense sense = SENSE_NONE;
    if (cdb[0] == OP_INQUIRY) {
        write_inquiry_data(&out, cdb);
    } else if (cdb[0] == OP_MODE_SENSE_6 && cdb[2] == 0x1D) {
        write_bytes(&out, ADDRESS_PAGE);
    } else if (cdb[0] == OP_READ_ELEMENT_STATUS && (cdb[6] & 1)) {
        sense = SENSE_INVALID_FIELD_IN_CDB;
    } else if (cdb[0] == OP_TEST_UNIT_READY) {
        fixture.probes++;
    } else if (cdb[0] == OP_PREVENT_ALLOW_MEDIUM_REMOVAL && !inner.has_allowed) {
        inner.has_allowed = true;
    } else {
        return false;
    }
    if (cdb[0] != OP_INQUIRY && fixture.attentions[0] != SENSE_NONE) {
        sense = fixture.attentions[0];
        memmove(fixture.attentions, fixture.attentions + 1, 3 * sizeof sense);
    }
    if (sense != SENSE_NONE) {
        complete_with_sense(task, sense);
    } else {
        adt_task_complete(task, &(struct adt_completion){.data_in = data,
                                                         .data_in_length = (uint32_t)out.length});
    }
    return true;
}

static void on_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    (void)context;
    if (command->cdb[HOST_MARK] || fixture.scripts_all || !answer_unasked(task, command->cdb)) {
        record_crossing(task)->command = *command;
    }
}

static void on_function(void *context, struct adt_task *task, const struct adt_function *function)
{
    (void)context;
    struct crossing *crossing = record_crossing(task);
    crossing->is_function = true;
    crossing->function = function->function;
    crossing->command.nexus_id = function->nexus_id;
    crossing->subject = function->subject ? adt_task_context(function->subject) : NULL;
}

static void on_terminated(void *context, struct adt_task *task)
{
    (void)context;
    ((struct crossing *)adt_task_context(task))->task = NULL;
}

static bool on_bridging_login(void *context, const struct adt_bridging_login *login)
{
    (void)context;
    (void)login;
    fixture.bridging_logins++;
    return !fixture.refuse_bridging;
}

static bool on_bridging_logout(void *context, uint8_t nexus_id)
{
    (void)context;
    (void)nexus_id;
    fixture.bridging_logouts++;
    return true;
}

static void on_done(void *context, void *tag, const struct adt_result *result)
{
    assert_int_equal(result->outcome, ADT_ANSWERED);
    reply_completed(context, tag,
                    &(struct nexus_completion){.status = result->status,
                                               .sense = result->sense,
                                               .sense_length = result->sense_length,
                                               .data_in = result->data_in,
                                               .data_in_length = result->data_in_length});
}

bool link_is_quiet(void)
{
    return inner.crossings_seen == inner.crossing_count;
}

static struct crossing *next_crossing(bool is_function)
{
    assert_false(link_is_quiet());
    struct crossing *crossing = &inner.crossings[inner.crossings_seen++];
    assert_int_equal(crossing->is_function, is_function);
    return crossing;
}

struct crossing *expect(uint8_t opcode)
{
    struct crossing *crossing = next_crossing(false);
    assert_int_equal(crossing->command.cdb[0], opcode);
    return crossing;
}

struct crossing *expect_command(void)
{
    return next_crossing(false);
}

struct crossing *expect_function(enum scsi_tmf function)
{
    struct crossing *crossing = next_crossing(true);
    assert_int_equal(crossing->function, function);
    return crossing;
}

static struct adt_task *take_task(struct crossing *crossing)
{
    struct adt_task *task = crossing->task;
    assert_non_null(task);
    crossing->task = NULL;
    return task;
}

void answer(struct crossing *crossing, const uint8_t *data, size_t length)
{
    adt_task_complete(
        take_task(crossing),
        &(struct adt_completion){.data_in = data, .data_in_length = (uint32_t)length});
    settle();
}

void answer_good(struct crossing *crossing)
{
    answer(crossing, NULL, 0);
}

void answer_raw_sense(struct crossing *crossing, const uint8_t *sense, size_t length)
{
    adt_task_complete(take_task(crossing),
                      &(struct adt_completion){.status = STATUS_CHECK_CONDITION,
                                               .sense = sense,
                                               .sense_length = length});
    settle();
}

void answer_status(struct crossing *crossing, enum scsi_status status)
{
    adt_task_complete(take_task(crossing), &(struct adt_completion){.status = (uint8_t)status});
    settle();
}

void answer_sense(struct crossing *crossing, enum scsi_sense sense)
{
    complete_with_sense(take_task(crossing), sense);
    settle();
}

static bool is_in_scope(const struct crossing *function, const struct crossing *command)
{
    switch (function->function) {
    case TMF_ABORT_TASK:
        return function->subject == command;
    case TMF_ABORT_TASK_SET:
        return function->command.nexus_id == command->command.nexus_id;
    default:
        return function->function != TMF_QUERY_TASK && function->function != TMF_CLEAR_ACA;
    }
}

void answer_function(struct crossing *crossing, enum scsi_tmf_response response)
{
    for (struct crossing *other = inner.crossings; other < crossing; other++) {
        if (response == TMF_COMPLETE && other->task && !other->is_function &&
            is_in_scope(crossing, other)) {
            adt_task_terminate(take_task(other));
        }
    }
    adt_task_function_done(take_task(crossing), response);
    settle();
}

void library_sends_aer(const struct adt_aer *aer)
{
    assert_true(adt_send_aer(fixture.library, aer, new_reply()));
    settle();
    pass_time(MILLISECOND);
}

struct reply *library_sends(const uint8_t *cdb, const uint8_t *data, size_t length)
{
    struct reply *reply = new_reply();
    struct adt_command command = {.allocation_length = data ? 0 : UINT8_MAX};
    memcpy(command.cdb, cdb, SCSI_CDB_SIZE);
    assert_true(adt_send_command(fixture.library, &command,
                                 &(struct adt_transfer){data, (uint32_t)length, UINT8_MAX}, reply));
    settle();
    return reply;
}

struct adt_port *new_library_port(void)
{
    static const struct adt_events events = {.done = on_done,
                                             .command = on_command,
                                             .function = on_function,
                                             .terminated = on_terminated,
                                             .bridging_login = on_bridging_login,
                                             .bridging_logout = on_bridging_logout};
    struct adt_port *port = adt_port_new(ADT_ROLE_LIBRARY, (struct adt_parameters){0});
    adt_port_set_events(port, &events, NULL);
    return port;
}
