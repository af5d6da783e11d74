/* A library whose port the running gateway holds: all is learnt from the gateway's status. */
#include "adt/io/driver.h"
#include "base/clock.h"
#include "base/json.h"
#include "gateway/daemon/control_client.h"
#include "gateway/doctor/doctor.h"

#include <string.h>
#include <unistd.h>

#define POLL_TIME (100 * MILLISECOND)
#define PATIENCE (10 * SECOND)

enum {
    TOLERABLE_FRAMES_PER_RECOVERY = 100
};

static const json_t *find_library(const json_t *status, const char *name)
{
    return field_find(json_object_get(status, "libraries"), "name", name);
}

static bool is_up(const json_t *library)
{
    return json_is_true(json_object_get(json_object_get(library, "link"), "up"));
}

/* Empty if the link has none. Otherwise it is also the first of the library's problems. */
static const char *link_problem_of(const json_t *library)
{
    return field_text(json_object_get(library, "link"), "problem");
}

/* A gateway that has just started has neither a library nor a reason for having none. */
static bool is_undecided(const json_t *library)
{
    return library && (is_up(library) ? !json_is_object(json_object_get(library, "identity"))
                                      : !link_problem_of(library)[0]);
}

static const json_t *await_decision(const struct config *config, const char *name, json_t **status)
{
    uint64_t end = clock_now() + PATIENCE;
    while (is_undecided(find_library(*status, name)) && clock_now() < end) {
        usleep(POLL_TIME);
        json_t *newer = NULL;
        struct error error;
        if (control_status(config->control_socket, &newer, &error) != CONTROL_DONE) {
            break;
        }
        json_decref(*status);
        *status = newer;
    }
    return find_library(*status, name);
}

static void pass_on(struct findings *findings, const char *check, const json_t *part, size_t first)
{
    const json_t *problems = json_object_get(part, "problems");
    for (size_t i = first; i < json_array_size(problems); i++) {
        const char *text = json_string_value(json_array_get(problems, i));
        findings_add(findings, VERDICT_PROBLEM, check, "%s", text ? text : "");
    }
}

void doctor_pass_on_problems(struct findings *findings, const char *check, const json_t *part)
{
    pass_on(findings, check, part, 0);
}

static void report_link_down(struct findings *findings, const json_t *library)
{
    const char *name = field_text(json_object_get(library, "link"), "diagnosis");
    const char *cause = link_problem_of(library);
    bool unexplained = strcmp(name, adt_diagnosis_name(ADT_DIAGNOSIS_SILENCE)) == 0 ||
                       strcmp(name, adt_diagnosis_name(ADT_DIAGNOSIS_NOISE)) == 0;
    if (!cause[0]) {
        findings_add(findings, VERDICT_PROBLEM, "link", "down; see the gateway's log");
    } else if (!name[0] || strcmp(name, adt_diagnosis_name(ADT_DIAGNOSIS_NONE)) == 0) {
        findings_add(findings, VERDICT_PROBLEM, "port", "%s", cause);
    } else {
        findings_add(findings, VERDICT_PROBLEM, "link", "%s: %s", name, cause);
    }
    if (unexplained && !adt_address_is_tcp(field_text(library, "port"))) {
        findings_add(findings, VERDICT_SKIPPED, "rates",
                     "stop the gateway and run this again, to listen at the other rates too");
    }
    pass_on(findings, "gateway", library, cause[0] ? 1 : 0);
}

static void report_quality(struct findings *findings, const json_t *counters)
{
    long long recoveries =
        field_number(counters, "recoveries") + field_number(counters, "naks_sent");
    if (recoveries > 1 + field_number(counters, "frames_sent") / TOLERABLE_FRAMES_PER_RECOVERY) {
        findings_add(findings, VERDICT_WARNING, "link",
                     "over 1 frame in %d has been refused or repeated since the gateway started; "
                     "check the cable and its ground, or lower max_baud",
                     TOLERABLE_FRAMES_PER_RECOVERY);
    }
}

static void report_identity(struct findings *findings, const json_t *identity)
{
    if (json_is_object(identity)) {
        findings_add(findings, VERDICT_OK, "changer", "%s %s, revision %s",
                     field_text(identity, "vendor"), field_text(identity, "product"),
                     field_text(identity, "revision"));
    } else {
        findings_add(
            findings, VERDICT_PROBLEM, "changer",
            "the library has not answered INQUIRY; watch the link with adtgw trace, and on "
            "an ADT link check remote_lun");
    }
}

static void report_bridging(struct findings *findings, const json_t *library)
{
    size_t index = 0;
    const json_t *nexus = NULL;
    json_array_foreach (json_object_get(library, "nexuses"), index, nexus) {
        if (field_number(nexus, "bridging_id") != 0) {
            findings_add(findings, VERDICT_OK, "bridging", "the library accepts Bridging Logins");
            return;
        }
    }
    findings_add(findings, VERDICT_SKIPPED, "bridging",
                 "no host has a Bridging Login now; to try one here, stop the gateway first");
}

/* False if passthrough is wanted, and the link cannot carry it. */
static bool judge_adt_link(struct findings *findings, const struct config_library *wanted,
                           const json_t *link, bool passthrough)
{
    const struct adt_parameters agreed = {
        .baud = (uint32_t)field_number(link, "baud"),
        .payload_limit = (uint16_t)field_number(link, "payload_limit"),
        .ack_offset = (uint8_t)field_number(link, "ack_offset"),
    };
    bool fit = doctor_judge_link(findings, wanted, agreed, passthrough);
    fit &= doctor_judge_dialect(findings, field_text(link, "dialect"), passthrough);
    if (field_text(link, "stepped_down")[0]) {
        findings_add(findings, VERDICT_WARNING, "link", "%s", field_text(link, "stepped_down"));
    }
    report_quality(findings, json_object_get(link, "counters"));
    return fit;
}

/* Why any other is not exported is among the library's problems. */
static void report_drives(struct findings *findings, const json_t *drives)
{
    for (size_t i = 0; i < json_array_size(drives); i++) {
        const json_t *drive = json_array_get(drives, i);
        if (!field_is_true(drive, "exported")) {
            continue;
        }
        char place[sizeof "element 65535, "] = "";
        if (json_is_integer(json_object_get(drive, "element"))) {
            snprintf(place, sizeof place, "element %u, ", (uint16_t)field_number(drive, "element"));
        }
        findings_add(findings, VERDICT_OK, "drives", "%sserial %s, %s, is LUN %lld", place,
                     field_text(drive, "serial"), field_text(drive, "device"),
                     field_number(drive, "lun"));
    }
}

static void report_link_up(struct findings *findings, const struct config_library *wanted,
                           const json_t *library)
{
    const json_t *link = json_object_get(library, "link");
    bool passthrough = strcmp(field_text(library, "mode"), config_mode_name(MODE_PASSTHROUGH)) == 0;
    bool bridging = false;
    if (json_is_integer(json_object_get(link, "baud"))) {
        bridging = judge_adt_link(findings, wanted, link, passthrough) && passthrough;
    } else {
        findings_add(findings, VERDICT_OK, "link", "up to %s", field_text(link, "device"));
    }
    if (field_is_true(library, "enabled")) {
        report_identity(findings, json_object_get(library, "identity"));
    }
    if (bridging) {
        report_bridging(findings, library);
    }
    doctor_pass_on_problems(findings, "gateway", library);
}

void doctor_check_running(struct findings *findings, const struct config *config,
                          const struct config_library *library, json_t **status)
{
    const json_t *running = await_decision(config, library->name, status);
    if (!running || strcmp(field_text(running, "port"), library->port) != 0) {
        findings_add(findings, VERDICT_PROBLEM, "config",
                     "the running gateway does not have this library on %s; run adtgw reload",
                     library->port);
        return;
    }
    if (strcmp(field_text(running, "mode"), config_mode_name(library->mode)) != 0 ||
        json_is_true(json_object_get(running, "enabled")) != library->enabled) {
        findings_add(findings, VERDICT_WARNING, "config",
                     "mode or enabled is not as in the file; run adtgw reload, and set mode_locked "
                     "= yes if the library is changing them");
    }
    if (is_up(running)) {
        report_link_up(findings, library, running);
    } else {
        report_link_down(findings, running);
    }
    report_drives(findings, json_object_get(running, "drives"));
}
