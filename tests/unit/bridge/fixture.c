/* The gateway's owner: its clock, its disk and its config. */
#include "tests/unit/bridge/fixture_internal.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

enum {
    STEP_LIMIT = 100000 /* more steps at one instant mean that the bridge is in an endless loop */
};

struct fixture fixture;
struct fixture_run inner;

static void ignore_wake(void *context)
{
    (void)context;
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
    if (inner.settling) {
        return;
    }
    inner.settling = true;
    for (unsigned steps = 0;; steps++) {
        assert_true(steps < STEP_LIMIT);
        if (fake_backend_step()) {
            continue;
        }
        if (fixture.hold_disk || inner.writes_done == inner.write_count) {
            break;
        }
        finish_write(fixture.disk_failure);
    }
    inner.settling = false;
}

void disk_finish(const char *failure)
{
    finish_write(failure);
    settle();
}

void pass_time(uint64_t duration)
{
    uint64_t end = fixture.now + duration;
    unsigned steps = 0;
    for (uint64_t next; (next = gateway_deadline(fixture.gateway)) <= end;) {
        steps = next > fixture.now ? 0 : steps + 1;
        assert_true(steps < STEP_LIMIT);
        fixture.now = MAX(fixture.now, next);
        gateway_tick(fixture.gateway);
        settle();
    }
    fixture.now = end;
}

static uint64_t on_now(void *context)
{
    (void)context;
    return fixture.now;
}

static struct backend *on_connect(void *context, const struct config_library *library)
{
    (void)context;
    (void)library;
    return fake_backend_new();
}

static void on_disconnect(void *context, struct backend *backend)
{
    (void)context;
    backend_free(backend);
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
    assert_true(inner.write_count < RECORD_LIMIT);
    size_t at = inner.write_count++;
    inner.writes[at].kind = kind;
    inner.writes[at].ticket = ticket;
    buffer_append(&inner.writes[at].content, data, length);
}

void reload(const char *settings)
{
    static const char *const ports[] = {[PORT_ADT] = "/dev/ttyS9",
                                        [PORT_SG] = "/dev/sg9",
                                        [PORT_ISCSI] =
                                            "iscsi://127.0.0.1/iqn.2026-12.test:library/0"};
    char *text = alloc_format("[library main]\nport = %s\n%s\n%s\n", ports[fixture.kind], settings,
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
    if (fixture.gateway) {
        gateway_free(fixture.gateway);
        fixture.gateway = NULL;
    }
    fake_backend_forget();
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
    memset(&fixture, 0, sizeof fixture);
    fake_library_reset();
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

size_t problems_with(const char *text)
{
    json_t *status = bridge_status(gateway_find(fixture.gateway, "main"));
    const json_t *problems = json_object_get(status, "problems");
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(problems); i++) {
        count += strstr(json_string_value(json_array_get(problems, i)), text) != NULL;
    }
    json_decref(status);
    return count;
}
