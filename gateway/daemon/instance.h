/* The running daemon, as the files of this folder share it. */
#pragma once

#include "base/list.h"
#include "bridge/gateway.h"
#include "gateway/daemon/control_server.h"
#include "gateway/daemon/daemon.h"
#include "handlers/iscsi/core/policy.h"

#include <jansson.h>
#include <uv.h>

/* A config file's bytes, and what they say. */
struct settings {
    struct buffer file;
    struct config *config;
};

/* A part is NULL until it has started, and again once it has stopped. */
struct daemon {
    uv_loop_t loop;
    uint64_t started;
    const char *config_path;
    struct settings settings; /* in force */
    bool configuring;         /* inside gateway_configure() */
    char *reload_failure;     /* of the last reload; NULL if it succeeded */

    struct gateway *gateway;
    uv_timer_t gateway_timer;
    struct list links;
    struct state_store *store;

    struct control_server *control;
    struct iscsi_target *iscsi;
    struct tcmu_server *tcmu;
    struct http_server *http;
};

/* services.c: what the bridge needs of its owner. The context is the daemon. */
extern const struct gateway_services daemon_services;
void daemon_saved(void *context, uint64_t ticket, const char *failure);

/* Bit N says that hosts see library N now. */
uint64_t daemon_enabled_libraries(const struct daemon *daemon);

/* admission.c: who may use the built-in target. The context is the daemon. */
extern const struct iscsi_policy daemon_iscsi_policy;

/* settings.c */
bool settings_read(const char *path, struct settings *settings, struct error *error);
void settings_free(struct settings *settings);

/* Puts `settings` in force and takes them over, or else changes nothing. */
bool daemon_apply(struct daemon *daemon, struct settings *settings, struct error *error);

/* Applies the config file as it is now, or refuses it whole. Logs the result. */
enum daemon_outcome daemon_reload(struct daemon *daemon, struct error *error);

/* requests.c: the control socket's handler. The context is the daemon. */
void daemon_answer(void *context, struct control_call *call, const struct control_request *request);

/* ---- admin.c --------------------------------------------------------------------------------- */

enum {
    ADMIN_DATA_IN_LIMIT = 64 * 1024
};

/* Turns the call into a dialogue with one library, or refuses it. */
void admin_open(struct gateway *gateway, const char *library, bool may_move,
                struct control_call *call);

/* ---- status.c -------------------------------------------------------------------------------- */

/* A new object, with only printable ASCII in its strings, and no secret:
 *
 *   version, pid, uptime_seconds, config_file
 *   listen       {iscsi[], http[]}: the bound addresses, as ADDRESS:PORT
 *   problems[]   sentences about the daemon itself, each with its cause and remedy
 *   libraries[]  each as bridge_status(), whose `problems` also hold the port's, and with
 *                port, frontend, targets[], lun and link.diagnosis */
json_t *daemon_status(const struct daemon *daemon);
