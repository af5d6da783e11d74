/* The bridge does no I/O and reads no clock. This is where it gets both. */
#include "base/alloc.h"
#include "base/clock.h"
#include "gateway/daemon/instance.h"
#include "gateway/daemon/links.h"
#include "gateway/daemon/state_store.h"
#include "handlers/tcmu/server.h"

#include <stdlib.h>

static uint64_t now(void *context)
{
    (void)context;
    return clock_now();
}

static void on_gateway_timer(uv_timer_t *timer)
{
    struct daemon *daemon = CONTAINER_OF(timer, struct daemon, gateway_timer);
    if (gateway_deadline(daemon->gateway) <= clock_now()) {
        gateway_tick(daemon->gateway);
    }
    uint64_t deadline = gateway_deadline(daemon->gateway);
    if (deadline == TIME_NEVER) {
        uv_timer_stop(timer);
    } else {
        /* libuv would run a timer of 0 again at once, before any I/O. */
        uv_timer_start(timer, on_gateway_timer,
                       MAX(clock_milliseconds_until(deadline, clock_now()), 1), 0);
    }
}

/* A service may not call the gateway, so its new deadline is read from the loop. */
static void wake(void *context)
{
    struct daemon *daemon = context;
    uv_timer_start(&daemon->gateway_timer, on_gateway_timer, 0, 0);
}

static struct backend *connect_library(void *context, const struct config_library *library)
{
    struct daemon *daemon = context;
    return link_open(&daemon->links, &daemon->loop, library)->backend;
}

static void disconnect_library(void *context, struct backend *backend)
{
    struct daemon *daemon = context;
    link_close(&daemon->links, backend);
}

static char *state_file_name(const char *library, enum saved_kind kind)
{
    return alloc_format("%s.%s", library, saved_kind_name(kind));
}

static enum file_outcome load(void *context, const char *library, enum saved_kind kind,
                              struct buffer *content, struct error *error)
{
    struct daemon *daemon = context;
    char *name = state_file_name(library, kind);
    enum file_outcome outcome =
        state_store_load(daemon->store, name, SAVED_SIZE_LIMIT, content, error);
    free(name);
    return outcome;
}

static void save(void *context, const char *library, enum saved_kind kind, const uint8_t *data,
                 size_t length, uint64_t ticket)
{
    struct daemon *daemon = context;
    char *name = state_file_name(library, kind);
    state_store_save(daemon->store, name, data, length, ticket);
    free(name);
}

void daemon_saved(void *context, uint64_t ticket, const char *failure)
{
    struct daemon *daemon = context;
    if (daemon->gateway) {
        gateway_saved(daemon->gateway, ticket, failure);
    }
}

uint64_t daemon_enabled_libraries(const struct daemon *daemon)
{
    const struct config *config = daemon->settings.config;
    uint64_t enabled = 0;
    for (size_t i = 0; i < config->library_count; i++) {
        if (bridge_is_enabled(gateway_find(daemon->gateway, config->libraries[i].name))) {
            enabled |= UINT64_C(1) << i;
        }
    }
    return enabled;
}

static void exports_changed(void *context)
{
    struct daemon *daemon = context;
    if (daemon->tcmu && !daemon->configuring) {
        tcmu_server_set_enabled(daemon->tcmu, daemon_enabled_libraries(daemon));
    }
}

const struct gateway_services daemon_services = {
    .now = now,
    .wake = wake,
    .connect = connect_library,
    .disconnect = disconnect_library,
    .load = load,
    .save = save,
    .exports_changed = exports_changed,
};
