/* What each kind of back end provides. Its record holds a struct backend. */
#pragma once

#include "backends/backend.h"

/* The calls of backend.h. */
struct backend_kind {
    bool (*is_up)(const struct backend *backend);
    bool (*has_room)(const struct backend *backend);
    bool (*send)(struct backend *backend, const struct backend_command *command, void *tag);
    bool (*manage)(struct backend *backend, const struct backend_function *tmf, void *tag);
    /* These two may be NULL where there is always an obstacle. */
    bool (*open_nexus)(struct backend *backend, uint8_t nexus, const struct nexus_name *name,
                       void *tag);
    bool (*close_nexus)(struct backend *backend, uint8_t nexus, void *tag);
    const char *(*nexus_obstacle)(const struct backend *backend);
    void (*restart)(struct backend *backend, const char *reason);
    json_t *(*status)(const struct backend *backend);
    void (*free)(struct backend *backend);
    /* These two may be NULL. */
    void (*configure)(struct backend *backend, const struct config_library *settings);
    const char *(*drive_serial)(const struct backend *backend);
    bool lossy;
};

/* Start from {.kind = ...}. */
struct backend {
    const struct backend_kind *kind;
    struct backend_events events;
    void *context;
    const struct backend_tap *tap;
    void *tap_context;
};

/* Calls the user's handler of that name, if it has one. */
#define BACKEND_TELL(backend, event, ...)                                                          \
    ((backend)->events.event ? (backend)->events.event((backend)->context, __VA_ARGS__) : (void)0)

void backend_tell_ready(struct backend *backend);
void backend_tell_done(struct backend *backend, void *tag, const struct backend_result *result);
