/* The daemon's state as JSON, for `adtgw status` and the status page. */
#include "gateway/daemon/instance.h"

#include "base/address.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/json.h"
#include "gateway/daemon/links.h"
#include "gateway/daemon/state_store.h"
#include "gateway/http/http.h"
#include "handlers/iscsi/target.h"
#include "handlers/tcmu/server.h"

#include <stdlib.h>
#include <unistd.h>

/* False if there is no address. */
static bool add_address(json_t *list, const struct sockaddr_storage *address)
{
    if (address) {
        char text[ADDRESS_TEXT_SIZE];
        address_format(address, text);
        json_array_append_new(list, json_string(text));
    }
    return address != NULL;
}

static json_t *listen_status(const struct daemon *daemon)
{
    json_t *iscsi = json_array();
    size_t index = 0;
    while (add_address(iscsi, iscsi_target_address(daemon->iscsi, index))) {
        index++;
    }
    json_t *http = json_array();
    add_address(http, http_server_address(daemon->http));
    return json_pack("{so so}", "iscsi", iscsi, "http", http);
}

static json_t *own_problems(const struct daemon *daemon)
{
    const char *problems[] = {daemon->settings.config->library_count == 0 ? CONFIG_NO_LIBRARY
                                                                          : NULL,
                              daemon->reload_failure, state_store_problem(daemon->store),
                              tcmu_server_problem(daemon->tcmu)};
    json_t *list = json_array();
    for (size_t i = 0; i < ARRAY_LENGTH(problems); i++) {
        if (problems[i]) {
            json_array_append_new(list, control_text(problems[i]));
        }
    }
    return list;
}

static void add_drives(json_t *status, json_t *drives)
{
    for (size_t i = 0; field_is_true(status, "enabled") && i < json_array_size(drives); i++) {
        const json_t *drive = json_array_get(drives, i);
        if (field_is_true(drive, "exported")) {
            continue;
        }
        const char *reason = field_text(drive, "reason");
        struct error problem;
        if (json_is_integer(json_object_get(drive, "index"))) {
            error_set(&problem, "drive:%lld is not exported: %s", field_number(drive, "index"),
                      reason);
        } else {
            error_set(&problem, "a drive is not exported: %s", reason);
        }
        json_array_append_new(json_object_get(status, "problems"), control_text(problem.text));
    }
    json_object_set_new(status, "drives", drives);
}

static json_t *library_status(const struct daemon *daemon, const struct config_library *library)
{
    json_t *status = bridge_status(gateway_find(daemon->gateway, library->name));
    json_t *targets = json_array();
    for (size_t i = 0; i < library->targets.count; i++) {
        json_array_append_new(targets, json_string(library->targets.items[i].text));
    }
    json_object_update_new(status, json_pack("{so ss so si}", "port", control_text(library->port),
                                             "frontend", config_frontend_name(library->frontend),
                                             "targets", targets, "lun", library->lun));
    add_drives(status, tcmu_server_drives(daemon->tcmu, library->name));

    const struct link *link = link_find(&daemon->links, library->name);
    const char *problem = link_problem(link);
    if (problem && library->port_kind != config_kind_of_port(library->port) &&
        access(library->port, F_OK) == 0) {
        problem = "port now leads to another kind of device than when the config was read; run "
                  "'adtgw reload'";
    }
    json_t *text = problem ? control_text(problem) : json_null();
    if (problem) {
        json_array_insert(json_object_get(status, "problems"), 0, text);
    }
    json_object_set_new(json_object_get(status, "link"), "problem", text);
    return status;
}

/* In full, since the reader has another working folder. */
static json_t *config_file(const char *path)
{
    char *folder = path[0] == '/' ? NULL : getcwd(NULL, 0);
    char *full = alloc_format("%s%s%s", folder ? folder : "", folder ? "/" : "", path);
    json_t *text = control_text(full);
    free(full);
    free(folder);
    return text;
}

json_t *daemon_status(const struct daemon *daemon)
{
    const struct config *config = daemon->settings.config;
    json_t *libraries = json_array();
    for (size_t i = 0; i < config->library_count; i++) {
        json_array_append_new(libraries, library_status(daemon, &config->libraries[i]));
    }
    return json_pack("{ss si sI so so so so}", "version", ADTGW_VERSION, "pid", (int)getpid(),
                     "uptime_seconds", (json_int_t)((clock_now() - daemon->started) / SECOND),
                     "config_file", config_file(daemon->config_path), "listen",
                     listen_status(daemon), "problems", own_problems(daemon), "libraries",
                     libraries);
}
