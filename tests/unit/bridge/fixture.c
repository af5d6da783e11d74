/* The gateway's owner: its clock, its disk, its config and its cable. */
#include "tests/unit/bridge/fixture_internal.h"

#include "adt/line.h"
#include "backends/adt/backend.h"
#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

struct fixture fixture;
struct fixture_run inner;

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

void settle(void)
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

void plug(void)
{
    static const struct adt_line line = {.wake = ignore_wake};
    inner.plugged = true;
    adt_line_open(inner.port, &line, fixture.now);
    adt_line_open(fixture.library, &line, fixture.now);
    settle();
    assert_true(adt_port_is_up(inner.port));
}

void unplug(void)
{
    inner.plugged = false;
    adt_line_close(inner.port, "unplugged", fixture.now);
    adt_line_close(fixture.library, "unplugged", fixture.now);
    settle();
}

static uint64_t on_now(void *context)
{
    (void)context;
    return fixture.now;
}

static struct backend *on_connect(void *context, const struct config_library *library)
{
    (void)context;
    inner.port = adt_port_new(ADT_ROLE_GATEWAY,
                              (struct adt_parameters){.payload_limit = library->max_payload});
    return adt_backend_new(inner.port, library);
}

static void on_disconnect(void *context, struct backend *backend)
{
    (void)context;
    backend_free(backend);
    adt_port_free(inner.port);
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
    char *text =
        alloc_format("[library main]\nport = /dev/ttyS9\ndialect = 2003\n%s\n%s\n", settings,
                     strstr(settings, "verify_moves") ? "" : "verify_moves = no");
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
    fixture.now += SECOND;
    fixture.library = new_library_port();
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
