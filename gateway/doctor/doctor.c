#include "gateway/doctor/doctor.h"

#include "adt/io/driver.h"
#include "gateway/daemon/control_client.h"

static enum control_outcome check_gateway(struct findings *findings, const struct config *config,
                                          json_t **status)
{
    struct error error;
    enum control_outcome outcome = control_status(config->control_socket, status, &error);
    if (outcome == CONTROL_DONE) {
        findings_add(findings, VERDICT_OK, "gateway",
                     "running as process %" JSON_INTEGER_FORMAT "; its links are left undisturbed",
                     json_integer_value(json_object_get(*status, "pid")));
        doctor_pass_on_problems(findings, "gateway", *status);
    } else if (outcome == CONTROL_NO_DAEMON) {
        findings_add(findings, VERDICT_OK, "gateway", "not running, so each link is tried here");
        doctor_check_start(findings, config);
        if (config->library_count == 0) {
            findings_add(findings, VERDICT_PROBLEM, "gateway", CONFIG_NO_LIBRARY);
        }
    } else {
        findings_add(findings, VERDICT_PROBLEM, "gateway", "%s", error.text);
    }
    return outcome;
}

void doctor_try_library(struct findings *findings, const struct config_library *library)
{
    if (library->port_kind != PORT_ADT) {
        doctor_check_backend(findings, library);
    } else if (adt_address_is_tcp(library->port) || doctor_check_port(findings, library)) {
        doctor_check_link(findings, library);
    }
}

void doctor_examine(struct findings *findings, const struct config *config,
                    const struct config_library *only)
{
    json_t *status = NULL;
    enum control_outcome outcome = check_gateway(findings, config, &status);
    if (config_uses_frontend(config, FRONTEND_LIO)) {
        doctor_check_lio(findings, config, "");
    }
    for (size_t i = 0; i < config->library_count; i++) {
        const struct config_library *library = &config->libraries[i];
        if (only && library != only) {
            continue;
        }
        findings->library = library->name;
        if (!library->enabled) {
            findings_add(findings, VERDICT_WARNING, "config",
                         "hosts do not see this library; set enabled = yes to show it");
        }
        if (outcome == CONTROL_DONE) {
            doctor_check_running(findings, config, library, &status);
        } else if (outcome != CONTROL_NO_DAEMON) {
            /* A gateway may be running that we may not query. A second login on its port would end
             * its commands. */
            findings_add(findings, VERDICT_SKIPPED, "link", "a gateway may be using it");
        } else {
            unsigned problems = findings->counts[VERDICT_PROBLEM];
            doctor_try_library(findings, library);
            /* Asking could take a unit attention that another user of the library must get. */
            if (findings->counts[VERDICT_PROBLEM] == problems) {
                findings_add(findings, VERDICT_SKIPPED, "readiness",
                             "only a running gateway asks whether the library is ready");
            }
        }
    }
    findings->library = NULL;
    json_decref(status);
}
