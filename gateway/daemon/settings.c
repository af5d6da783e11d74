/* Putting a config file in force, at start and at each reload. Every step that can fail comes
 * before the first that a host could notice. */
#include "base/alloc.h"
#include "base/clock.h"
#include "gateway/daemon/instance.h"
#include "gateway/http/http.h"
#include "handlers/iscsi/target.h"
#include "handlers/tcmu/server.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

bool settings_read(const char *path, struct settings *settings, struct error *error)
{
    *settings = (struct settings){0};
    if (file_read(path, CONFIG_FILE_LIMIT, &settings->file, error) == FILE_OK) {
        settings->config = config_parse(path, settings->file.data, settings->file.length, error);
    }
    if (!settings->config) {
        settings_free(settings);
    }
    return settings->config != NULL;
}

void settings_free(struct settings *settings)
{
    buffer_free(&settings->file);
    config_free(settings->config);
    settings->config = NULL;
}

static bool listen_for_hosts(struct daemon *daemon, const struct config *config,
                             struct error *error)
{
    /* An idle listener would keep LIO from the same port. */
    size_t count = config_uses_frontend(config, FRONTEND_BUILTIN) ? config->iscsi_listen.count : 0;
    return iscsi_target_listen(daemon->iscsi, config->iscsi_listen.items, count, error);
}

static bool listen_again(void *context, struct error *error)
{
    struct daemon *daemon = context;
    return listen_for_hosts(daemon, daemon->settings.config, error);
}

/* Moves both listeners, or neither. */
static bool move_listeners(struct daemon *daemon, const struct config *config, struct error *error)
{
    const struct sockaddr_storage *bound = http_server_address(daemon->http);
    struct sockaddr_storage before = bound ? *bound : (struct sockaddr_storage){0};
    if (!http_server_listen(daemon->http,
                            config->http_listen.count ? config->http_listen.items : NULL, error)) {
        return false;
    }
    if (listen_for_hosts(daemon, config, error) ||
        tcmu_server_defer_listening(daemon->tcmu, &config->iscsi_listen, listen_again, daemon)) {
        return true;
    }
    struct error second;
    if (!http_server_listen(daemon->http, bound ? &before : NULL, &second)) {
        log_error("the status page could not return to its address: %s", second.text);
    }
    return false;
}

bool daemon_apply(struct daemon *daemon, struct settings *settings, struct error *error)
{
    const struct config *config = settings->config;
    if (!move_listeners(daemon, config, error)) {
        return false;
    }
    /* No log_level may hide these: one of them says that a secret was cut at a comment. */
    log_set_level(LOG_LEVEL_WARNING);
    for (size_t i = 0; i < config->warning_count; i++) {
        log_warning("%s", config->warnings[i]);
    }
    log_set_level(config->log_level);
    struct settings old = daemon->settings;
    daemon->settings = *settings;
    *settings = (struct settings){0};

    daemon->configuring = true;
    gateway_configure(daemon->gateway, config);
    daemon->configuring = false;
    const struct running_config running = {config, daemon->settings.file.data,
                                           daemon->settings.file.length};
    tcmu_server_configure(daemon->tcmu, &running, daemon_enabled_libraries(daemon));
    iscsi_target_recheck(daemon->iscsi);
    settings_free(&old);
    return true;
}

static bool needs_no_restart(const struct daemon *daemon, const struct config *next,
                             struct error *error)
{
    const struct config *present = daemon->settings.config;
    /* A file that a full disk or an editor has emptied must not take every library away. */
    if (next->library_count == 0 && present->library_count > 0) {
        return error_set(error,
                         "%s: there is no library; to serve none, set enabled = no or stop the "
                         "gateway",
                         daemon->config_path);
    }
    const struct {
        const char *key;
        const char *present;
        const char *next;
    } paths[] = {
        {"control_socket", present->control_socket, next->control_socket},
        {"handler_socket", present->handler_socket, next->handler_socket},
        {"state_dir", present->state_dir, next->state_dir},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(paths); i++) {
        if (strcmp(paths[i].present, paths[i].next) != 0) {
            return error_set(error,
                             "%s: %s: a change needs a restart; restart the gateway, or set it "
                             "back to %s",
                             daemon->config_path, paths[i].key, paths[i].present);
        }
    }
    return true;
}

/* While a changer is unplugged, a custom device name does not show whether it is a changer or a
 * serial port. */
static void keep_absent_changers(const struct config *present, struct config *next)
{
    for (size_t i = 0; i < next->library_count; i++) {
        struct config_library *library = &next->libraries[i];
        const struct config_library *before = config_find_library(present, library->name);
        if (before && strcmp(before->port, library->port) == 0 &&
            access(library->port, F_OK) != 0) {
            library->port_kind = before->port_kind;
        }
    }
}

enum daemon_outcome daemon_reload(struct daemon *daemon, struct error *error)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, clock_now());
    struct settings next;
    enum daemon_outcome outcome = DAEMON_BAD_CONFIG;
    if (settings_read(daemon->config_path, &next, error)) {
        keep_absent_changers(daemon->settings.config, next.config);
        bool applied =
            needs_no_restart(daemon, next.config, error) && daemon_apply(daemon, &next, error);
        outcome = applied ? DAEMON_DONE : DAEMON_FAILED;
        settings_free(&next);
    }
    free(daemon->reload_failure);
    daemon->reload_failure = NULL;
    if (outcome == DAEMON_DONE) {
        log_info("reloaded %s", daemon->config_path);
    } else {
        daemon->reload_failure =
            alloc_format("reload refused, so the earlier settings stay: %s", error->text);
        log_error("%s", daemon->reload_failure);
    }
    sd_notify(0, "READY=1");
    return outcome;
}
