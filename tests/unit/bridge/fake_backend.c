/* backends/backend.h with no transport: requests go to the fake library, or wait for the test. */
#include "tests/unit/bridge/fixture_internal.h"

#include "backends/kind.h"
#include "base/alloc.h"
#include "base/list.h"

#include <stdlib.h>
#include <string.h>

struct record {
    struct crossing crossing;
    struct list node;
    enum {
        RECORD_COMMAND,
        RECORD_FUNCTION,
        RECORD_OPEN_NEXUS,
        RECORD_CLOSE_NEXUS,
    } kind;
    enum {
        RECORD_ON_ITS_WAY,
        RECORD_HELD,
        RECORD_TAKEN, /* by the test, which may keep the pointer until crash() */
    } state;
};

static struct fake_backend {
    struct backend backend;
    struct backend_kind kind;
    bool up;
    bool full;
    bool owes_ready;
    bool restart_due;
} fake;

/* Oldest first. The record of a request that the library answers at once is freed at once. */
static struct list records = {&records, &records};

/* ---- The bridge's calls -------------------------------------------------------------------- */

static bool is_up(const struct backend *backend)
{
    (void)backend;
    return fake.up;
}

static bool has_room(const struct backend *backend)
{
    size_t open = 0;
    LIST_EACH (record, &records, struct record, node) {
        open += record->crossing.tag && record->kind != RECORD_FUNCTION;
    }
    bool room = is_up(backend) && !fake.full && open < BACKEND_DEPTH;
    fake.owes_ready |= !room;
    return room;
}

static struct crossing *find_open(const void *tag)
{
    LIST_EACH (record, &records, struct record, node) {
        if (record->crossing.tag == tag) {
            return &record->crossing;
        }
    }
    return NULL;
}

static bool add_record(struct record request)
{
    assert_null(find_open(request.crossing.tag));
    struct record *record = alloc_zeroed(1, sizeof *record);
    *record = request;
    list_append(&records, &record->node);
    return true;
}

static bool send_command(struct backend *backend, const struct backend_command *command, void *tag)
{
    struct crossing crossing = {
        .tag = tag, .command = *command, .from_host = command->cdb[HOST_MARK]};
    crossing.command.data_out = NULL;
    crossing.command.host = NULL;
    return has_room(backend) &&
           add_record((struct record){.crossing = crossing, .kind = RECORD_COMMAND});
}

static bool send_function(struct backend *backend, const struct backend_function *function,
                          void *tag)
{
    struct crossing crossing = {.tag = tag,
                                .command.nexus = function->nexus,
                                .is_function = true,
                                .function = function->function};
    if (function->subject) {
        crossing.subject = find_open(function->subject);
        assert_non_null(crossing.subject);
    }
    return is_up(backend) &&
           add_record((struct record){.crossing = crossing, .kind = RECORD_FUNCTION});
}

static bool open_nexus(struct backend *backend, uint8_t nexus, const struct nexus_name *name,
                       void *tag)
{
    (void)name;
    assert_null(backend_nexus_obstacle(backend));
    return has_room(backend) &&
           add_record((struct record){.crossing = {.tag = tag, .command.nexus = nexus},
                                      .kind = RECORD_OPEN_NEXUS});
}

static bool close_nexus(struct backend *backend, uint8_t nexus, void *tag)
{
    return has_room(backend) &&
           add_record((struct record){.crossing = {.tag = tag, .command.nexus = nexus},
                                      .kind = RECORD_CLOSE_NEXUS});
}

static const char *nexus_obstacle(const struct backend *backend)
{
    (void)backend;
    return fixture.kind == PORT_SG ? "the library sees only one initiator" : NULL;
}

static void restart(struct backend *backend, const char *reason)
{
    (void)reason;
    if (is_up(backend) && !fake.restart_due) {
        fixture.restarts++;
        fake.restart_due = true;
    }
}

static json_t *status(const struct backend *backend)
{
    static const char *const names[] = {
        [PORT_ADT] = "adt", [PORT_SG] = "sg", [PORT_ISCSI] = "iscsi"};
    return json_pack("{ss sb}", "kind", names[fixture.kind], "up", is_up(backend));
}

static const char *drive_serial(const struct backend *backend)
{
    (void)backend;
    return fixture.kind == PORT_ADT ? "ADTGW00001" : NULL;
}

static void release(struct backend *backend)
{
    (void)backend;
    fake.up = false;
    LIST_EACH (record, &records, struct record, node) {
        record->crossing.tag = NULL;
    }
}

struct backend *fake_backend_new(void)
{
    fake = (struct fake_backend){.backend.kind = &fake.kind,
                                 .kind = {.is_up = is_up,
                                          .has_room = has_room,
                                          .send = send_command,
                                          .manage = send_function,
                                          .open_nexus = open_nexus,
                                          .close_nexus = close_nexus,
                                          .nexus_obstacle = nexus_obstacle,
                                          .restart = restart,
                                          .status = status,
                                          .free = release,
                                          .drive_serial = drive_serial,
                                          .lossy = fixture.kind == PORT_ADT}};
    return &fake.backend;
}

void fake_backend_forget(void)
{
    LIST_EACH (record, &records, struct record, node) {
        list_remove(&record->node);
        free(record);
    }
}

/* ---- Answers ------------------------------------------------------------------------------- */

static void end_request(struct crossing *crossing, struct backend_result result)
{
    void *tag = crossing->tag;
    assert_non_null(tag);
    crossing->tag = NULL;
    backend_tell_done(&fake.backend, tag, &result);
}

void answer(struct crossing *crossing, const uint8_t *data, size_t length)
{
    uint32_t kept = MIN((uint32_t)length, crossing->command.data_in_limit);
    end_request(crossing,
                (struct backend_result){.data_in = data,
                                        .data_in_length = kept,
                                        .data_in_overflow = (uint32_t)length - kept,
                                        .data_out_taken = crossing->command.data_out_length});
    settle();
}

void answer_good(struct crossing *crossing)
{
    answer(crossing, NULL, 0);
}

void answer_status(struct crossing *crossing, enum scsi_status status)
{
    end_request(crossing, (struct backend_result){.status = (uint8_t)status});
    settle();
}

void answer_raw_sense(struct crossing *crossing, const uint8_t *sense, size_t length)
{
    end_request(crossing, (struct backend_result){.status = STATUS_CHECK_CONDITION,
                                                  .sense = sense,
                                                  .sense_length = length});
    settle();
}

static void end_with_sense(struct crossing *crossing, enum backend_outcome outcome,
                           enum scsi_sense sense)
{
    const uint8_t bytes[18] = {
        0x70, 0, sense_key(sense), [7] = 10, [12] = sense_asc(sense), sense_ascq(sense)};
    end_request(crossing, (struct backend_result){.outcome = outcome,
                                                  .status = STATUS_CHECK_CONDITION,
                                                  .sense = bytes,
                                                  .sense_length = sizeof bytes});
}

void answer_sense(struct crossing *crossing, enum scsi_sense sense)
{
    end_with_sense(crossing, BACKEND_ANSWERED, sense);
    settle();
}

void fail_transport(struct crossing *crossing)
{
    end_request(crossing, (struct backend_result){.outcome = BACKEND_FAILED});
    settle();
}

static bool is_in_scope(const struct crossing *function, const struct crossing *command)
{
    switch (function->function) {
    case TMF_ABORT_TASK:
    case TMF_QUERY_TASK: /* which completes if the library does not have the command */
        return function->subject == command;
    case TMF_ABORT_TASK_SET:
        return function->command.nexus == command->command.nexus;
    default:
        return function->function != TMF_CLEAR_ACA;
    }
}

void answer_function(struct crossing *crossing, enum scsi_tmf_response response)
{
    LIST_EACH (other, &records, struct record, node) {
        if (&other->crossing == crossing || response != TMF_COMPLETE) {
            break;
        }
        if (other->crossing.tag && other->kind == RECORD_COMMAND &&
            is_in_scope(crossing, &other->crossing)) {
            end_request(&other->crossing, (struct backend_result){.outcome = BACKEND_ABORTED});
        }
    }
    end_request(crossing, (struct backend_result){.response = response});
    settle();
}

void answer_abort_too_late(struct crossing *function, enum scsi_sense sense)
{
    end_with_sense(function->subject, BACKEND_ABORTED, sense);
    answer_function(function, TMF_COMPLETE);
}

void answer_all(void)
{
    LIST_EACH (record, &records, struct record, node) {
        if (record->kind == RECORD_COMMAND && record->state == RECORD_HELD) {
            record->state = RECORD_TAKEN;
        }
    }
    /* An answer lets the bridge send more, which may be held in its turn. */
    const struct list *last = records.previous;
    for (struct list *node = &records; node != last;) {
        node = node->next;
        struct record *record = CONTAINER_OF(node, struct record, node);
        if (record->kind == RECORD_COMMAND && record->crossing.tag) {
            answer_normally(&record->crossing);
        }
    }
}

/* ---- The link ------------------------------------------------------------------------------ */

static void end_nexus(uint8_t nexus, const struct record *except, enum backend_outcome outcome)
{
    LIST_EACH (record, &records, struct record, node) {
        if (record != except && record->crossing.tag && record->crossing.command.nexus == nexus) {
            end_request(&record->crossing, (struct backend_result){.outcome = outcome});
        }
    }
}

static void go_up(void)
{
    assert_false(fake.up);
    fake.up = true;
    BACKEND_TELL(&fake.backend, up, "to the fake library");
}

static void go_down(const char *reason)
{
    assert_true(fake.up);
    fake.up = false;
    fake.restart_due = false;
    LIST_EACH (record, &records, struct record, node) {
        if (record->crossing.tag) {
            end_request(&record->crossing, (struct backend_result){.outcome = BACKEND_LOST});
        }
    }
    BACKEND_TELL(&fake.backend, down, reason);
}

void plug(void)
{
    go_up();
    settle();
}

void unplug(void)
{
    go_down("unplugged");
    settle();
}

void set_room(bool has_room)
{
    fake.full = !has_room;
    settle();
}

static void deliver(struct record *record)
{
    struct crossing *crossing = &record->crossing;
    switch (record->kind) {
    case RECORD_COMMAND:
        fake_library_command(crossing);
        break;
    case RECORD_FUNCTION:
        fake_library_function(crossing);
        break;
    case RECORD_OPEN_NEXUS:
        fixture.bridging_logins++;
        end_request(crossing, (struct backend_result){.accepted = !fixture.refuse_bridging});
        break;
    case RECORD_CLOSE_NEXUS:
        fixture.bridging_logouts++;
        end_nexus(crossing->command.nexus, record, BACKEND_ABORTED);
        end_request(crossing, (struct backend_result){.accepted = true});
        break;
    }
}

static void discard(struct record *record)
{
    LIST_EACH (other, &records, struct record, node) {
        if (other->crossing.subject == &record->crossing) {
            other->crossing.subject = NULL;
        }
    }
    list_remove(&record->node);
    free(record);
}

bool fake_backend_step(void)
{
    if (fake.restart_due) {
        go_down("restarted");
        go_up();
        return true;
    }
    LIST_EACH (record, &records, struct record, node) {
        if (record->state == RECORD_ON_ITS_WAY) {
            record->state = RECORD_HELD;
            if (record->crossing.tag) {
                deliver(record);
            }
            if (!record->crossing.tag) {
                discard(record);
            }
            return true;
        }
    }
    if (fake.owes_ready && has_room(&fake.backend)) {
        fake.owes_ready = false;
        backend_tell_ready(&fake.backend);
        return true;
    }
    return false;
}

/* ---- Notices ------------------------------------------------------------------------------- */

void library_changed(enum backend_change change, uint8_t page)
{
    BACKEND_TELL(&fake.backend, changed, change, page);
    settle();
}

void library_attention(enum scsi_sense sense)
{
    BACKEND_TELL(&fake.backend, attention, sense);
    settle();
}

void library_chose(struct backend_choice choice)
{
    BACKEND_TELL(&fake.backend, chose, &choice);
    settle();
}

void library_nexus_lost(uint8_t nexus)
{
    end_nexus(nexus, NULL, BACKEND_LOST);
    BACKEND_TELL(&fake.backend, nexus_lost, nexus);
    settle();
}

/* ---- Held requests ------------------------------------------------------------------------- */

static struct record *first_held(void)
{
    LIST_EACH (record, &records, struct record, node) {
        if (record->state == RECORD_HELD) {
            return record;
        }
    }
    return NULL;
}

bool link_is_quiet(void)
{
    return !first_held();
}

static struct crossing *take_held(bool is_function)
{
    struct record *record = first_held();
    assert_non_null(record);
    assert_int_equal(record->crossing.is_function, is_function);
    record->state = RECORD_TAKEN;
    return &record->crossing;
}

struct crossing *expect_command(void)
{
    return take_held(false);
}

struct crossing *expect(uint8_t opcode)
{
    struct crossing *crossing = expect_command();
    assert_int_equal(crossing->command.cdb[0], opcode);
    return crossing;
}

struct crossing *expect_function(enum scsi_tmf function)
{
    struct crossing *crossing = take_held(true);
    assert_int_equal(crossing->function, function);
    return crossing;
}
