/* A first contact with the library. Its only command is INQUIRY, which moves nothing and leaves a
 * unit attention for the hosts. What the library asks of a drive is answered as the gateway would
 * answer it, since it may serve nothing before that. */
#include "gateway/doctor/doctor.h"

#include "adt/io/driver.h"
#include "adt/protocol.h"
#include "backends/adt/backend.h"
#include "scsi/cdb.h"
#include "scsi/primary.h"
#include "scsi/sense.h"

#include <inttypes.h>
#include <string.h>

#define OWN_NAME "iqn.2026-12.local.adtgw:doctor,i,0x000000000000"

/* A library that was left at a higher rate needs a while to come back to 9600 baud. */
#define LEAST_LOGIN_WAIT (4600 * MILLISECOND)
#define TIMEOUT (15 * SECOND)

enum {
    WAKE_MILLISECONDS = 50,
    OWN_NEXUS = 1,
    INQUIRY_SIZE = 36,
    INQUIRY_TRIES = 3,
};

struct probe {
    struct findings *findings;
    const struct config_library *library;
    uv_loop_t loop;
    uv_timer_t timer;
    struct adt_port *port;
    struct backend *backend;
    struct adt_driver *driver;

    /* Of the last request. */
    bool done;
    struct backend_result result; /* without its pointers */
    enum scsi_sense sense;
    uint8_t data[INQUIRY_SIZE];
};

static void on_done(void *context, void *tag, const struct backend_result *result)
{
    (void)tag;
    struct probe *probe = context;
    probe->done = true;
    probe->result = *result;
    probe->result.sense = probe->result.data_in = NULL;
    probe->sense = sense_parse(result->sense, result->sense_length);
    struct writer data = writer_of(probe->data, sizeof probe->data);
    write_bytes(&data, result->data_in, result->data_in_length);
}

static const struct backend_events events = {.done = on_done};

/* Its only purpose is to end a turn of the loop, so that the clock is looked at. */
static void on_timer(uv_timer_t *timer)
{
    uv_stop(timer->loop);
}

/* ---- Port Login ---------------------------------------------------------------------------- */

static bool login_has_failed(const struct probe *probe, uint64_t waited)
{
    enum adt_diagnosis diagnosis = adt_port_diagnosis(probe->port);
    if (diagnosis == ADT_DIAGNOSIS_NONE) {
        return adt_driver_problem(probe->driver) || waited > TIMEOUT;
    }
    return waited > LEAST_LOGIN_WAIT;
}

static bool await_login(struct probe *probe)
{
    uint64_t start = clock_now();
    while (!adt_port_is_up(probe->port) && !login_has_failed(probe, clock_now() - start)) {
        uv_run(&probe->loop, UV_RUN_ONCE);
    }
    return adt_port_is_up(probe->port);
}

static void explain_no_login(struct probe *probe)
{
    const char *address = probe->library->port;
    enum adt_diagnosis diagnosis = adt_port_diagnosis(probe->port);
    const char *problem = adt_driver_problem(probe->driver);
    if (diagnosis == ADT_DIAGNOSIS_NONE && problem) {
        findings_add(probe->findings, VERDICT_PROBLEM, "port", "%s", problem);
        return;
    }
    diagnosis = diagnosis == ADT_DIAGNOSIS_NONE ? ADT_DIAGNOSIS_STALLED : diagnosis;
    adt_driver_free(probe->driver);
    probe->driver = NULL;
    bool explained =
        diagnosis <= ADT_DIAGNOSIS_NOISE && !adt_address_is_tcp(address) &&
        (doctor_listen_at_other_rates(probe->findings, address) ||
         (diagnosis == ADT_DIAGNOSIS_SILENCE && doctor_try_aci(probe->findings, address)));
    if (!explained) {
        findings_add(probe->findings, VERDICT_PROBLEM, "link", "%s: %s",
                     adt_diagnosis_name(diagnosis), adt_diagnosis_advice(diagnosis));
    }
}

bool doctor_judge_link(struct findings *findings, const struct config_library *library,
                       struct adt_parameters agreed, bool passthrough)
{
    char rate[sizeof "at 4294967295 baud"] = "over TCP";
    if (!adt_address_is_tcp(library->port)) {
        snprintf(rate, sizeof rate, "at %u baud", agreed.baud);
    }
    findings_add(findings, VERDICT_OK, "link", "up %s, with payload limit %u and ack offset %u",
                 rate, agreed.payload_limit, agreed.ack_offset);
    if (passthrough && agreed.payload_limit < ADT_BRIDGING_PAYLOAD) {
        findings_add(findings, VERDICT_PROBLEM, "bridging",
                     "passthrough needs a payload limit of %d; raise max_payload if it is set, or "
                     "else set mode = hosted",
                     ADT_BRIDGING_PAYLOAD);
        return false;
    }
    return true;
}

bool doctor_judge_dialect(struct findings *findings, const char *dialect, bool passthrough)
{
    findings_add(findings, *dialect ? VERDICT_OK : VERDICT_SKIPPED, "dialect", "%s",
                 *dialect ? dialect : "the library has not shown which it speaks");
    if (passthrough && strcmp(dialect, adt_dialect_name(ADT_DIALECT_RATIFIED)) == 0) {
        findings_add(findings, VERDICT_PROBLEM, "bridging",
                     "the ratified dialect has no passthrough; set mode = hosted");
        return false;
    }
    return true;
}

/* ---- Requests ------------------------------------------------------------------------------ */

/* Waits for the request just sent. Returns NULL if it was answered, and otherwise what happened. */
static const char *await_answer(struct probe *probe, bool sent)
{
    probe->done = false;
    for (uint64_t end = clock_now() + TIMEOUT; sent && !probe->done && clock_now() < end;) {
        uv_run(&probe->loop, UV_RUN_ONCE);
    }
    if (!sent || (probe->done && probe->result.outcome == BACKEND_LOST)) {
        return "was lost with the link";
    }
    if (!probe->done) {
        return "got no answer";
    }
    return probe->result.outcome == BACKEND_ANSWERED ? NULL : "was refused by the library's port";
}

static bool report_identity(struct probe *probe)
{
    struct inquiry_names identity = inquiry_names_decode(probe->data, probe->result.data_in_length);
    struct reader in = reader_of(probe->data, probe->result.data_in_length);
    uint8_t type = read_u8(&in);
    bool is_changer = type == DEVICE_MEDIUM_CHANGER;
    if (is_changer) {
        findings_add(probe->findings, VERDICT_OK, "changer", "%s %s, revision %s", identity.vendor,
                     identity.product, identity.revision);
    } else {
        findings_add(probe->findings, VERDICT_PROBLEM, "changer",
                     "LUN %u is no medium changer, but of type %02Xh; try another remote_lun",
                     probe->library->remote_lun, type);
    }
    return is_changer;
}

static const char *inquire(struct probe *probe)
{
    for (uint64_t end = clock_now() + TIMEOUT;
         !backend_has_room(probe->backend) && clock_now() < end;) {
        uv_run(&probe->loop, UV_RUN_ONCE);
    }
    struct backend_command inquiry = {.cdb = {OP_INQUIRY}, .data_in_limit = INQUIRY_SIZE};
    cdb_set_transfer_length(inquiry.cdb, INQUIRY_SIZE);
    return await_answer(probe, backend_send(probe->backend, &inquiry, probe));
}

/* A command in the wrong dialect fails, and the port then finds the right one. */
static const char *inquire_in_any_dialect(struct probe *probe)
{
    for (int tries = 1;; tries++) {
        bool was_settled = adt_port_dialect_is_settled(probe->port);
        const char *failure = inquire(probe);
        if (was_settled || tries == INQUIRY_TRIES || !probe->done ||
            backend_result_is_good(&probe->result)) {
            return failure;
        }
    }
}

static bool check_changer(struct probe *probe)
{
    const char *failure = inquire_in_any_dialect(probe);
    char sense[SENSE_TEXT_SIZE];
    if (failure) {
        findings_add(probe->findings, VERDICT_PROBLEM, "changer", "INQUIRY %s; %s", failure,
                     probe->library->dialect == DIALECT_AUTO
                         ? "the library may speak neither of our dialects, so start the gateway "
                           "and save a capture with adtgw trace"
                         : "the library may speak the other dialect, so set dialect = auto");
    } else if (probe->result.status != STATUS_GOOD) {
        findings_add(probe->findings, VERDICT_PROBLEM, "changer",
                     "INQUIRY ended with %s, %s; try another remote_lun",
                     scsi_status_name(probe->result.status), sense_describe(probe->sense, sense));
    } else {
        return report_identity(probe);
    }
    return false;
}

static void check_bridging(struct probe *probe)
{
    static const struct nexus_name name = {
        .protocol = PROTOCOL_ISCSI, .initiator = OWN_NAME, .relative_port = 1};
    const char *failure =
        await_answer(probe, backend_open_nexus(probe->backend, OWN_NEXUS, &name, probe));
    if (failure || !probe->result.accepted) {
        findings_add(
            probe->findings, VERDICT_PROBLEM, "bridging",
            "Bridging Login %s; this library does not do passthrough, so set mode = hosted",
            failure ? failure : "was refused");
        return;
    }
    findings_add(probe->findings, VERDICT_OK, "bridging", "the library accepts a Bridging Login");
    await_answer(probe, backend_close_nexus(probe->backend, OWN_NEXUS, probe));
}

static void check_working_link(struct probe *probe)
{
    /* To a library that follows the ratified standard, a Bridging Login may mean something else, so
     * none is sent unless the admin has asked for passthrough. */
    bool passthrough = probe->library->mode == MODE_PASSTHROUGH;
    bool fit = doctor_judge_link(probe->findings, probe->library, adt_port_parameters(probe->port),
                                 passthrough);
    bool has_changer = check_changer(probe);
    const char *dialect = adt_dialect_name(adt_port_dialect(probe->port));
    fit &= doctor_judge_dialect(
        probe->findings, adt_port_dialect_is_settled(probe->port) ? dialect : "", passthrough);
    if (has_changer && fit && passthrough) {
        check_bridging(probe);
    }
    uint64_t recoveries = adt_port_counters(probe->port)->recoveries;
    if (recoveries > 0) {
        findings_add(probe->findings, VERDICT_WARNING, "link",
                     "frames had to be repeated %" PRIu64
                     " times; check the cable and its ground, or lower max_baud",
                     recoveries);
    }
}

void doctor_check_link(struct findings *findings, const struct config_library *library)
{
    struct probe probe = {.findings = findings, .library = library};
    uv_loop_init(&probe.loop);
    uv_timer_init(&probe.loop, &probe.timer);
    uv_timer_start(&probe.timer, on_timer, WAKE_MILLISECONDS, WAKE_MILLISECONDS);
    probe.port = adt_port_new(
        ADT_ROLE_GATEWAY,
        (struct adt_parameters){library->max_baud, library->max_payload, library->ack_offset});
    probe.backend = adt_backend_new(probe.port, library);
    backend_set_events(probe.backend, &events, &probe);
    const struct adt_driver_options options = {.kind = ADT_MEDIUM_PORT, .address = library->port};
    struct error error;
    probe.driver = adt_driver_new(&probe.loop, probe.port, &options, &error);
    if (!probe.driver) {
        findings_add(findings, VERDICT_PROBLEM, "port", "%s", error.text);
    } else if (await_login(&probe)) {
        check_working_link(&probe);
    } else {
        explain_no_login(&probe);
    }
    adt_driver_free(probe.driver);
    backend_free(probe.backend);
    adt_port_free(probe.port);
    uv_close((uv_handle_t *)&probe.timer, NULL);
    uv_run(&probe.loop, UV_RUN_DEFAULT);
    uv_loop_close(&probe.loop);
}
