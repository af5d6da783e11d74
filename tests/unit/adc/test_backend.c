/* The ADT back end, joined to a library's port: its device server against literal bytes, and what
 * it tells its user. */
#include "adt/line.h"
#include "backends/adt/backend.h"
#include "base/clock.h"
#include "tests/support/testing.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
    GOOD = 0
};

/* What the library got. `result` is the status, or for CHECK CONDITION the sense code. */
struct reply {
    int result;
    struct buffer data;
};

static struct {
    uint64_t now;
    struct config *config;
    struct adt_port *port;
    struct adt_port *library;
    struct backend *backend;
    struct reply reply;
    struct adt_task *task; /* the last command that reached the library */
    struct buffer told;    /* the back end's events, as text */
} rig;

static void on_changed(void *context, enum backend_change change, uint8_t page)
{
    static const char *const names[] = {[CHANGED_MODE_PAGE] = "mode",
                                        [CHANGED_VPD_PAGE] = "vpd",
                                        [CHANGED_INQUIRY_DATA] = "inquiry",
                                        [CHANGED_READINESS] = "readiness"};
    buffer_format(context, "%s %02X;", names[change], page);
}

static void on_attention(void *context, enum scsi_sense sense)
{
    buffer_format(context, "attention %06X;", sense);
}

static void on_chose(void *context, const struct backend_choice *choice)
{
    buffer_format(context, "%s;", choice->enabled ? "enabled" : "disabled");
}

static void on_done(void *context, void *tag, const struct backend_result *result)
{
    static const char *const names[] = {[BACKEND_ANSWERED] = "answered",
                                        [BACKEND_ABORTED] = "aborted",
                                        [BACKEND_FAILED] = "failed",
                                        [BACKEND_LOST] = "lost"};
    buffer_format(context, "%s %s %06X;", (char *)tag, names[result->outcome],
                  backend_result_sense(result));
}

static void assert_told(const char *events)
{
    assert_int_equal(rig.told.length, strlen(events));
    assert_memory_equal(rig.told.data, events, rig.told.length);
    rig.told.length = 0;
}

static void on_library_done(void *context, void *tag, const struct adt_result *result)
{
    (void)context;
    struct reply *reply = tag;
    assert_int_equal(result->outcome, ADT_ANSWERED);
    reply->result = result->status == STATUS_CHECK_CONDITION
                        ? (int)sense_parse(result->sense, result->sense_length)
                        : result->status;
    reply->data.length = 0;
    buffer_append(&reply->data, result->data_in, result->data_in_length);
}

static void on_library_command(void *context, struct adt_task *task,
                               const struct adt_command *command)
{
    (void)context;
    (void)command;
    rig.task = task;
}

static bool carry(struct adt_port *from, struct adt_port *to)
{
    struct adt_output frame;
    if (!adt_line_transmit(from, &frame, rig.now)) {
        return false;
    }
    adt_line_receive(to, frame.bytes, frame.length, rig.now);
    return true;
}

/* The library's frames go first. */
static void run_link(void)
{
    rig.now += MILLISECOND;
    do {
        adt_line_tick(rig.port, rig.now);
        adt_line_tick(rig.library, rig.now);
    } while (carry(rig.library, rig.port) || carry(rig.port, rig.library));
}

static struct config *parse(const char *settings)
{
    char text[256];
    snprintf(text, sizeof text, "[library main]\nport = /dev/ttyS9\ndialect = 2003\n%s\n",
             settings);
    struct error error;
    struct config *config = config_parse("test.conf", text, strlen(text), &error);
    assert_non_null(config);
    return config;
}

static void ignore_wake(void *context)
{
    (void)context;
}

static void start(const char *settings)
{
    static const struct adt_line line = {.wake = ignore_wake};
    static const struct adt_events library_events = {.done = on_library_done,
                                                     .command = on_library_command};
    static const struct backend_events events = {
        .done = on_done, .changed = on_changed, .attention = on_attention, .chose = on_chose};
    rig.config = parse(settings);
    rig.port = adt_port_new(ADT_ROLE_GATEWAY, (struct adt_parameters){0});
    rig.backend = adt_backend_new(rig.port, rig.config->libraries);
    backend_set_events(rig.backend, &events, &rig.told);
    rig.library = adt_port_new(ADT_ROLE_LIBRARY, (struct adt_parameters){0});
    adt_port_set_events(rig.library, &library_events, NULL);
    adt_line_open(rig.port, &line, rig.now);
    adt_line_open(rig.library, &line, rig.now);
    run_link();
    assert_true(backend_is_up(rig.backend));
}

static void reload(const char *settings)
{
    struct config *config = parse(settings);
    backend_configure(rig.backend, config->libraries);
    config_free(rig.config);
    rig.config = config;
}

static int finish(void **state)
{
    (void)state;
    backend_free(rig.backend);
    adt_port_free(rig.port);
    adt_port_free(rig.library);
    config_free(rig.config);
    buffer_free(&rig.reply.data);
    buffer_free(&rig.told);
    memset(&rig, 0, sizeof rig);
    return 0;
}

/* The reply lasts until the next call. */
static struct reply *library_sends(const uint8_t *cdb, const uint8_t *data, size_t length)
{
    struct adt_command command = {.allocation_length = data ? 0 : UINT8_MAX};
    memcpy(command.cdb, cdb, SCSI_CDB_SIZE);
    rig.reply.result = -1;
    assert_true(adt_send_command(rig.library, &command,
                                 &(struct adt_transfer){data, (uint32_t)length, UINT8_MAX},
                                 &rig.reply));
    run_link();
    return &rig.reply;
}

static void assert_descriptor(uint8_t control, uint8_t lun, uint8_t flags)
{
    struct reply *reply =
        library_sends(CDB(0x5A, 0x08, (uint8_t)(control | 0x0E), 0x03, 0, 0, 0, 0, 255), NULL, 0);
    assert_bytes(reply->data.data, reply->data.length, 0, 18, 0, 0, 0, 0, 0, 0, 0x4E, 0x03, 0, 8, 0,
                 0x08, 0, 4, 0, lun, flags, 0);
}

static int select_flags(uint8_t flags)
{
    return library_sends(CDB(0x15, 0x10, 0, 0, 16),
                         BYTES(0, 0, 0, 0, 0x4E, 0x03, 0, 8, 0, 0x08, 0, 4, 0, 0, flags, 0))
        ->result;
}

static void it_is_an_automation_interface_at_lun_0(void **state)
{
    (void)state;
    start("");
    assert_int_equal(library_sends(CDB(0x12, 0, 0, 0, 255), NULL, 0)->data.data[0], 0x12);
    assert_int_equal(library_sends(CDB(0x00), NULL, 0)->result, GOOD);
    assert_int_equal(library_sends(CDB(0x03, 0, 0, 0, 255), NULL, 0)->data.length, 18);
    assert_int_equal(library_sends(CDB(0xA5), NULL, 0)->result, 0x052000);
    struct reply *luns = library_sends(CDB(0xA0, 0, 0, 0, 0, 0, 0, 0, 0, 255), NULL, 0);
    assert_bytes(luns->data.data, luns->data.length, 0, 0, 0, 16, [17] = 1, [23] = 0);
}

static void the_descriptor_shows_the_configuration(void **state)
{
    (void)state;
    start("mode = pbm\nlun = 3");
    assert_descriptor(0x00, 3, 0x03);
    assert_descriptor(0x40, 0, 0x07);
    reload("enabled = no\nlun = 3\nmode_locked = yes");
    assert_descriptor(0x00, 3, 0x04);
    assert_descriptor(0x40, 0, 0x00);
}

static void both_modes_at_once_or_a_locked_change_is_refused(void **state)
{
    (void)state;
    start("");
    assert_int_equal(select_flags(0x07), 0x052600);
    assert_int_equal(select_flags(0x0D), 0x052600);
    assert_int_equal(library_sends(CDB(0x15, 0x10, 0, 0, 6), BYTES(0, 0, 0, 0, 0x4E, 0x03))->result,
                     0x051A00);
    reload("mode_locked = yes");
    assert_int_equal(select_flags(0x03), 0x052600);
    assert_int_equal(select_flags(0x05), GOOD);
    assert_descriptor(0x00, 0, 0x05);
}

static void clearing_both_modes_disables_bridging(void **state)
{
    (void)state;
    start("mode = passthrough");
    assert_int_equal(select_flags(0x01), GOOD);
    assert_told("disabled;");
    reload("mode = passthrough");
    assert_descriptor(0x00, 0, 0x03);
}

static void notify_passes_on_a_unit_attention(void **state)
{
    (void)state;
    start("");
    assert_int_equal(library_sends(CDB(0x9F, 0x1F, 0, 0x08, 0x28, 0x01), NULL, 0)->result, GOOD);
    assert_int_equal(library_sends(CDB(0x9F, 0x1E), NULL, 0)->result, 0x052400);
    assert_told("attention 062801;");
}

static void an_aer_names_the_pages_that_changed(void **state)
{
    (void)state;
    start("");
    struct adt_aer aer = {.mode = {BYTES(0x1F)}, .vpd = {BYTES(0xC0, 0xC3)}};
    assert_true(adt_send_aer(rig.library, &aer, &rig.reply));
    run_link();
    assert_told("mode 1F;vpd C0;vpd C3;");
}

static void an_answer_that_crosses_an_abort_is_kept_and_a_lost_link_ends_the_rest(void **state)
{
    (void)state;
    static char move[] = "move";
    static char function[] = "abort";
    static const uint8_t sense[18] = {0x70, 0, 6, [7] = 10, [12] = 0x28};
    start("");
    assert_true(backend_send(rig.backend, &(struct backend_command){.cdb = {0xA5}}, move));
    run_link();
    assert_true(backend_manage(
        rig.backend, &(struct backend_function){.function = TMF_ABORT_TASK, .subject = move},
        function));
    adt_task_complete(rig.task, &(struct adt_completion){.status = STATUS_CHECK_CONDITION,
                                                         .sense = sense,
                                                         .sense_length = sizeof sense});
    run_link();
    assert_told("move aborted 062800;abort answered 000000;");

    assert_true(backend_send(rig.backend, &(struct backend_command){.cdb = {0xA5}}, move));
    adt_line_close(rig.port, "unplugged", rig.now);
    assert_told("move lost 000000;");
}

static void a_library_cannot_fill_the_log_with_refusals(void **state)
{
    (void)state;
    start("");
    FILE *log = tmpfile();
    int saved = dup(STDERR_FILENO);
    assert_int_equal(dup2(fileno(log), STDERR_FILENO), STDERR_FILENO);
    for (uint8_t i = 0; i < 70; i++) {
        library_sends(CDB(0xC0, i), NULL, 0);
    }
    dup2(saved, STDERR_FILENO);
    close(saved);

    size_t refusals = 0;
    size_t last_words = 0;
    assert_int_equal(fseek(log, 0, SEEK_SET), 0);
    for (char line[512]; fgets(line, sizeof line, log);) {
        refusals += strstr(line, "refused its command c0") != NULL;
        last_words += strstr(line, "no more of its refused commands") != NULL;
    }
    fclose(log);
    assert_int_equal(refusals, 64);
    assert_int_equal(last_words, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(it_is_an_automation_interface_at_lun_0, finish),
        cmocka_unit_test_teardown(the_descriptor_shows_the_configuration, finish),
        cmocka_unit_test_teardown(both_modes_at_once_or_a_locked_change_is_refused, finish),
        cmocka_unit_test_teardown(clearing_both_modes_disables_bridging, finish),
        cmocka_unit_test_teardown(notify_passes_on_a_unit_attention, finish),
        cmocka_unit_test_teardown(an_aer_names_the_pages_that_changed, finish),
        cmocka_unit_test_teardown(
            an_answer_that_crosses_an_abort_is_kept_and_a_lost_link_ends_the_rest, finish),
        cmocka_unit_test_teardown(a_library_cannot_fill_the_log_with_refusals, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
