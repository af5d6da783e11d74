/* What the control socket's requests do. */
#include "gateway/daemon/instance.h"
#include "gateway/daemon/links.h"
#include "handlers/tcmu/server.h"

#include <string.h>

static void on_lio_followed(void *call, const char *failure)
{
    if (!failure) {
        control_call_finish(call, NULL);
        return;
    }
    struct error error;
    error_set(&error, "the gateway has the new settings, but LIO does not: %s", failure);
    control_call_refuse(call, CONTROL_FAILED, error.text);
}

static void answer_reload(struct daemon *daemon, struct control_call *call)
{
    struct error error;
    enum daemon_outcome outcome = daemon_reload(daemon, &error);
    if (outcome == DAEMON_DONE) {
        tcmu_server_await_lio(daemon->tcmu, on_lio_followed, call);
    } else {
        control_call_refuse(call,
                            outcome == DAEMON_BAD_CONFIG ? CONTROL_BAD_CONFIG : CONTROL_FAILED,
                            daemon->reload_failure);
    }
}

/* The library that a request names or implies. NULL if the call has been refused. */
static const char *find_library(const struct daemon *daemon, struct control_call *call,
                                const char *library)
{
    const struct config *config = daemon->settings.config;
    bool implied = library[0] == '\0' && config->library_count == 1;
    for (size_t i = 0; i < config->library_count; i++) {
        if (implied || strcmp(config->libraries[i].name, library) == 0) {
            return config->libraries[i].name;
        }
    }
    struct buffer reason = {0};
    if (library[0] != '\0') {
        buffer_format(&reason, "the gateway has no library '%s'; ", library);
    }
    buffer_format(&reason, "name one of these libraries:");
    for (size_t i = 0; i < config->library_count; i++) {
        buffer_format(&reason, "%s %s", i > 0 ? "," : "", config->libraries[i].name);
    }
    control_call_refuse(call, CONTROL_FAILED, (const char *)reason.data);
    buffer_free(&reason);
    return NULL;
}

static void answer_release(struct daemon *daemon, struct control_call *call, const char *library,
                           bool apply)
{
    struct bridge *bridge = gateway_find(daemon->gateway, library);
    json_t *status = bridge_status(bridge);
    const json_t *nexuses = json_object_get(status, "nexuses");
    json_t *logged_in = json_array();
    for (size_t i = 0; i < json_array_size(nexuses); i++) {
        json_array_append(logged_in, json_object_get(json_array_get(nexuses, i), "initiator"));
    }
    json_decref(status);
    json_t *held = bridge_release(bridge, apply);
    json_object_set_new(held, "library", control_text(library));
    json_object_set_new(held, "logged_in", logged_in);
    control_call_finish(call, held);
}

static void answer_for_library(struct daemon *daemon, struct control_call *call,
                               const struct control_request *request)
{
    const char *library = find_library(daemon, call, request->library);
    if (!library) {
        return;
    }
    if (request->verb == CONTROL_TRACE) {
        tracers_add(link_find(&daemon->links, library), call);
    } else if (request->verb == CONTROL_HOLDINGS || request->verb == CONTROL_RELEASE) {
        answer_release(daemon, call, library, request->verb == CONTROL_RELEASE);
    } else {
        admin_open(daemon->gateway, library, request->verb == CONTROL_MOVE, call);
    }
}

void daemon_answer(void *context, struct control_call *call, const struct control_request *request)
{
    struct daemon *daemon = context;
    switch (request->verb) {
    case CONTROL_STATUS:
        control_call_finish(call, daemon_status(daemon));
        break;
    case CONTROL_RELOAD:
        answer_reload(daemon, call);
        break;
    case CONTROL_TRACE:
    case CONTROL_INVENTORY:
    case CONTROL_MOVE:
    case CONTROL_HOLDINGS:
    case CONTROL_RELEASE:
        answer_for_library(daemon, call, request);
        break;
    case CONTROL_COMMAND:
        control_call_refuse(call, CONTROL_FAILED, "a command needs a dialogue");
        break;
    }
}
