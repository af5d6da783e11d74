/* A changer on SCSI generic or iSCSI, with no gateway running. */
#include "gateway/doctor/doctor.h"

#include "backends/direct/open.h"
#include "base/clock.h"
#include "scsi/cdb.h"
#include "scsi/primary.h"

#include <sys/stat.h>

#define STEP_TIMEOUT (10 * SECOND)
#define TIMEOUT (4 * STEP_TIMEOUT)

enum {
    TICK_MILLISECONDS = 100,
    INQUIRY_SIZE = 36,
};

struct attempt {
    struct findings *findings;
    const struct config_library *library;
    struct backend *backend;
    bool host_admitted;
    bool asked;
    bool over;
};

static void on_up(void *context, const char *how)
{
    struct attempt *attempt = context;
    findings_add(attempt->findings, VERDICT_OK, "link", "up %s", how);
}

/* In passthrough the question goes by way of a second session, as a host's would. */
static void ask(struct attempt *attempt)
{
    bool passthrough = attempt->library->mode == MODE_PASSTHROUGH;
    struct backend_command inquiry = {
        .nexus = passthrough, .cdb = {OP_INQUIRY}, .data_in_limit = INQUIRY_SIZE};
    cdb_set_transfer_length(inquiry.cdb, INQUIRY_SIZE);
    attempt->asked = passthrough && !attempt->host_admitted
                         ? backend_open_nexus(attempt->backend, 1,
                                              &(struct nexus_name){.initiator = "doctor"}, NULL)
                         : backend_send(attempt->backend, &inquiry, attempt);
}

static void on_done(void *context, void *tag, const struct backend_result *result)
{
    struct attempt *attempt = context;
    attempt->asked = false;
    if (!tag && result->accepted) {
        attempt->host_admitted = true;
        findings_add(attempt->findings, VERDICT_OK, "bridging",
                     "the target takes a further session, as each host needs");
        return;
    }
    attempt->over = true;
    if (!tag) {
        findings_add(attempt->findings, VERDICT_PROBLEM, "bridging",
                     "the target takes no second session, and passthrough needs one for each host; "
                     "raise its limit, or set mode = hosted");
    } else if (backend_result_is_good(result)) {
        struct inquiry_names names = inquiry_names_decode(result->data_in, result->data_in_length);
        findings_add(attempt->findings, VERDICT_OK, "changer", "%s %s, revision %s", names.vendor,
                     names.product, names.revision);
    } else {
        findings_add(attempt->findings, VERDICT_PROBLEM, "changer",
                     "it answered one INQUIRY but not the next; check the library and its cable");
    }
}

static void on_tick(uv_timer_t *ticker)
{
    (void)ticker;
}

static void examine(struct attempt *attempt, uv_loop_t *loop)
{
    static const struct backend_events events = {.up = on_up, .done = on_done};
    backend_set_events(attempt->backend, &events, attempt);
    for (uint64_t deadline = clock_now() + TIMEOUT; !attempt->over; uv_run(loop, UV_RUN_ONCE)) {
        const char *problem = direct_backend_problem(attempt->backend);
        if (problem || clock_now() >= deadline) {
            findings_add(attempt->findings, VERDICT_PROBLEM, "port", "%s",
                         problem ? problem : "the library does not answer INQUIRY; it may be busy");
            return;
        }
        if (!attempt->asked && backend_has_room(attempt->backend)) {
            ask(attempt);
        }
    }
}

void doctor_check_backend(struct findings *findings, const struct config_library *library)
{
    struct stat node;
    if (library->port_kind == PORT_SG && lstat(library->port, &node) == 0 &&
        S_ISCHR(node.st_mode)) {
        findings_add(findings, VERDICT_WARNING, "port",
                     "this name can change at a reboot; use its link in /dev/tape/by-id");
    }
    uv_loop_t loop;
    int status = uv_loop_init(&loop);
    if (status != 0) {
        findings_add(findings, VERDICT_SKIPPED, "link", "no event loop: %s", uv_strerror(status));
        return;
    }
    uv_timer_t ticker;
    uv_timer_init(&loop, &ticker);
    uv_timer_start(&ticker, on_tick, TICK_MILLISECONDS, TICK_MILLISECONDS);
    struct direct_options options = direct_options_of(&loop, library);
    options.random_isid = true;
    options.timeout = STEP_TIMEOUT;
    struct error never; /* the config has checked the URL */
    struct attempt attempt = {
        .findings = findings, .library = library, .backend = direct_backend_open(&options, &never)};
    examine(&attempt, &loop);
    backend_free(attempt.backend);
    uv_close((uv_handle_t *)&ticker, NULL);
    uv_run(&loop, UV_RUN_DEFAULT);
    uv_loop_close(&loop);
}
