#include "tests/unit/bridge/fixture.h"

#include "adt/line.h"
#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

enum {
    RECORD_LIMIT = 8192,
    HOST_LIMIT = 300,
    HOST_BUFFER_SIZE = 65536,
};

struct fixture fixture;

static struct {
    struct config *config;
    struct adt_port *port;
    bool plugged;
    struct nexus *hosts[HOST_LIMIT];
    size_t host_count;
    struct reply replies[RECORD_LIMIT];
    size_t reply_count;
    struct crossing crossings[RECORD_LIMIT];
    size_t crossing_count;
    size_t crossings_seen;
    struct {
        enum saved_kind kind;
        struct buffer content;
        uint64_t ticket;
    } writes[RECORD_LIMIT];
    size_t write_count;
    size_t writes_done;
} inner;

static void ignore_wake(void *context)
{
    (void)context;
}

static bool carry(struct adt_port *from, struct adt_port *to)
{
    struct adt_output frame;
    if (!adt_line_transmit(from, &frame, fixture.now)) {
        return false;
    }
    adt_line_receive(to, frame.bytes, frame.length, fixture.now);
    return true;
}

static void finish_write(const char *failure)
{
    assert_true(inner.writes_done < inner.write_count);
    size_t at = inner.writes_done++;
    if (!failure) {
        struct buffer *file = &fixture.files[inner.writes[at].kind];
        file->length = 0;
        buffer_append(file, inner.writes[at].content.data, inner.writes[at].content.length);
    }
    gateway_saved(fixture.gateway, inner.writes[at].ticket, failure);
}

static void settle(void)
{
    for (bool busy = true; busy;) {
        busy = inner.plugged && !fixture.hold_line &&
               (carry(fixture.library, inner.port) || carry(inner.port, fixture.library));
        if (!busy && !fixture.hold_disk && inner.writes_done < inner.write_count) {
            finish_write(NULL);
            busy = true;
        }
    }
}

void disk_finish(const char *failure)
{
    finish_write(failure);
    settle();
}

void pass_time(uint64_t duration)
{
    uint64_t end = fixture.now + duration;
    for (;;) {
        uint64_t next = MIN(gateway_deadline(fixture.gateway),
                            MIN(adt_line_deadline(inner.port), adt_line_deadline(fixture.library)));
        if (next > end) {
            break;
        }
        fixture.now = MAX(fixture.now, next);
        if (gateway_deadline(fixture.gateway) <= fixture.now) {
            gateway_tick(fixture.gateway);
        }
        adt_line_tick(inner.port, fixture.now);
        adt_line_tick(fixture.library, fixture.now);
        settle();
    }
    fixture.now = end;
}

/* ---- The library ---- */

static struct crossing *record_crossing(struct adt_task *task)
{
    assert_true(inner.crossing_count < RECORD_LIMIT);
    struct crossing *crossing = &inner.crossings[inner.crossing_count++];
    crossing->task = task;
    adt_task_set_context(task, crossing);
    return crossing;
}

static void on_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    (void)context;
    record_crossing(task)->command = *command;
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

static void on_completed(void *context, void *tag, const struct nexus_completion *completion)
{
    (void)context;
    struct reply *reply = tag;
    assert_int_equal(reply->result, PENDING);
    reply->result = completion->status == STATUS_CHECK_CONDITION
                        ? (int)sense_parse(completion->sense, completion->sense_length)
                        : completion->status;
    buffer_append(&reply->data, completion->data_in, completion->data_in_length);
    buffer_append(&reply->sense, completion->sense, completion->sense_length);
    reply->overflow = completion->data_in_overflow;
}

static void on_done(void *context, void *tag, const struct adt_result *result)
{
    assert_int_equal(result->outcome, ADT_ANSWERED);
    on_completed(context, tag,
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

void answer_sense(struct crossing *crossing, enum scsi_sense sense)
{
    answer_raw_sense(crossing, BYTES(0x70, 0, sense_key(sense), 0, 0, 0, 0, 10, 0, 0, 0, 0,
                                     sense_asc(sense), sense_ascq(sense), 0, 0, 0, 0));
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

static struct reply *new_reply(void)
{
    assert_true(inner.reply_count < RECORD_LIMIT);
    struct reply *reply = &inner.replies[inner.reply_count++];
    reply->result = PENDING;
    return reply;
}

void library_sends_aer(const struct adt_aer *aer)
{
    assert_true(adt_send_aer(fixture.library, aer, new_reply()));
    settle();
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

void plug(void)
{
    static const struct adt_line line = {.wake = ignore_wake};
    inner.plugged = true;
    adt_line_open(inner.port, &line, fixture.now);
    adt_line_open(fixture.library, &line, fixture.now);
    settle();
    assert_true(adt_port_is_up(inner.port));
    /* An empty list of VPD pages keeps the bridging manager from asking for more. */
    answer(expect(0x12), BYTES(0x08, 0x80, 5, 2, 7, 0, 0, 0, 'A', 'C', 'M', 'E'));
    answer(expect(0x12), BYTES(0x08, 0, 0, 1, 0));
}

void unplug(void)
{
    inner.plugged = false;
    adt_line_close(inner.port, "unplugged", fixture.now);
    adt_line_close(fixture.library, "unplugged", fixture.now);
    settle();
}

/* ---- The gateway's owner ---- */

static uint64_t on_now(void *context)
{
    (void)context;
    return fixture.now;
}

static struct adt_port *on_connect(void *context, const struct config_library *library)
{
    (void)context;
    inner.port = adt_port_new(ADT_ROLE_GATEWAY,
                              (struct adt_parameters){.payload_limit = library->max_payload});
    return inner.port;
}

static void on_disconnect(void *context, struct adt_port *port)
{
    (void)context;
    adt_port_free(port);
}

static enum file_outcome on_load(void *context, const char *library, enum saved_kind kind,
                                 struct buffer *content, struct error *error)
{
    (void)context;
    (void)library;
    (void)error;
    buffer_append(content, fixture.files[kind].data, fixture.files[kind].length);
    return fixture.files[kind].data ? FILE_OK : FILE_MISSING;
}

static void on_save(void *context, const char *library, enum saved_kind kind, const uint8_t *data,
                    size_t length, uint64_t ticket)
{
    (void)context;
    (void)library;
    size_t at = inner.write_count++;
    inner.writes[at].kind = kind;
    inner.writes[at].ticket = ticket;
    buffer_append(&inner.writes[at].content, data, length);
}

void reload(const char *settings)
{
    char *text = alloc_format("[library main]\nport = /dev/ttyS9\n%s\n", settings);
    struct error error;
    struct config *config = config_parse("test.conf", text, strlen(text), &error);
    free(text);
    if (!config) {
        fail_msg("%s", error.text);
    }
    gateway_configure(fixture.gateway, config);
    config_free(inner.config);
    inner.config = config;
    settle();
}

void start_unplugged(const char *settings)
{
    static const struct gateway_services services = {.now = on_now,
                                                     .wake = ignore_wake,
                                                     .connect = on_connect,
                                                     .disconnect = on_disconnect,
                                                     .load = on_load,
                                                     .save = on_save};
    static const struct adt_events events = {.done = on_done,
                                             .command = on_command,
                                             .function = on_function,
                                             .terminated = on_terminated,
                                             .bridging_login = on_bridging_login,
                                             .bridging_logout = on_bridging_logout};
    fixture.now += SECOND;
    fixture.library = adt_port_new(ADT_ROLE_LIBRARY, (struct adt_parameters){0});
    adt_port_set_events(fixture.library, &events, NULL);
    fixture.gateway = gateway_new(&services, NULL);
    reload(settings);
}

void start(const char *settings)
{
    start_unplugged(settings);
    plug();
}

void crash(void)
{
    for (size_t i = 0; i < inner.host_count; i++) {
        if (inner.hosts[i]) {
            nexus_close(inner.hosts[i]);
        }
    }
    gateway_free(fixture.gateway);
    adt_port_free(fixture.library);
    config_free(inner.config);
    for (size_t i = 0; i < inner.reply_count; i++) {
        buffer_free(&inner.replies[i].data);
        buffer_free(&inner.replies[i].sense);
    }
    for (size_t i = 0; i < inner.write_count; i++) {
        buffer_free(&inner.writes[i].content);
    }
    memset(&inner, 0, sizeof inner);
}

int finish(void **state)
{
    (void)state;
    crash();
    for (size_t i = 0; i < SAVED_KIND_COUNT; i++) {
        buffer_free(&fixture.files[i]);
    }
    fixture = (struct fixture){0};
    return 0;
}

bool status_has(const char *text)
{
    json_t *status = bridge_status(gateway_find(fixture.gateway, "main"));
    char *dump = json_dumps(status, JSON_COMPACT);
    bool found = strstr(dump, text);
    free(dump);
    json_decref(status);
    return found;
}

/* ---- Hosts ---- */

static void end_without_status(void *tag, int result)
{
    struct reply *reply = tag;
    assert_int_equal(reply->result, PENDING);
    reply->result = result;
}

static void on_aborted(void *context, void *tag)
{
    (void)context;
    end_without_status(tag, ABORTED);
}

static void on_function_done(void *context, void *tag, enum scsi_tmf_response response)
{
    (void)context;
    end_without_status(tag, (int)response);
}

struct nexus *log_in(const char *initiator)
{
    static const struct nexus_events events = {on_completed, on_aborted, on_function_done};
    struct nexus_origin origin = {.protocol = PROTOCOL_ISCSI,
                                  .initiator = initiator,
                                  .target = "iqn.2026-12.local.adtgw:main",
                                  .isid = (const uint8_t[]){0x80, 0, 0, 0, 0, 1},
                                  .local = true};
    assert_true(inner.host_count < HOST_LIMIT);
    return inner.hosts[inner.host_count++] = nexus_open(fixture.gateway, &origin, &events, NULL);
}

void log_out(struct nexus *host)
{
    for (size_t i = 0; i < inner.host_count; i++) {
        if (inner.hosts[i] == host) {
            inner.hosts[i] = NULL;
        }
    }
    nexus_close(host);
    settle();
}

struct reply *submit_with(struct nexus *host, const uint8_t *cdb, const uint8_t *data,
                          size_t length)
{
    struct reply *reply = new_reply();
    struct nexus_command command = {.tag = reply,
                                    .data_in_size = data ? 0 : HOST_BUFFER_SIZE,
                                    .data_out = data,
                                    .data_out_length = (uint32_t)length};
    memcpy(command.cdb, cdb, SCSI_CDB_SIZE);
    nexus_submit(host, &command);
    settle();
    return reply;
}

struct reply *submit(struct nexus *host, const uint8_t *cdb)
{
    return submit_with(host, cdb, NULL, 0);
}

struct reply *manage(struct nexus *host, enum scsi_tmf function, struct reply *subject)
{
    struct reply *reply = new_reply();
    nexus_manage(host,
                 &(struct nexus_function){.tag = reply, .function = function, .subject = subject});
    settle();
    return reply;
}

void assert_forwarded(struct nexus *host, const uint8_t *cdb)
{
    struct reply *reply = submit(host, cdb);
    answer_good(expect(cdb[0]));
    assert_int_equal(reply->result, GOOD);
}
