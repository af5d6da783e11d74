/* A peer that answers its first command sees no probe. One that refuses or ignores it is asked a
 * harmless question in the dialect in force, and if that fails too, in the other. */
#include "adt/state.h"
#include "scsi/cdb.h"
#include "scsi/sense.h"

#define SILENCE_LIMIT (5 * SECOND)
#define PROBE_LIMIT (2 * SECOND)
#define PROBE_REST (60 * SECOND)

enum {
    INVALID_FIELD_IN_COMMAND_IU = 0x050E03 /* a sense code */
};

void adt_port_set_dialect(struct adt_port *port, enum adt_dialect dialect)
{
    port->detection = (struct detection){
        .setting = dialect,
        .in_force = dialect == ADT_DIALECT_AUTO ? ADT_DIALECT_2003 : dialect,
    };
}

enum adt_dialect adt_port_dialect(const struct adt_port *port)
{
    return port->detection.in_force;
}

bool adt_port_dialect_is_settled(const struct adt_port *port)
{
    return port->detection.setting != ADT_DIALECT_AUTO || port->detection.evidence != EVIDENCE_NONE;
}

const struct adt_dialect_rules *port_rules(const struct adt_port *port)
{
    return adt_dialect_rules(port->detection.in_force);
}

bool port_accepts(const struct adt_port *port, enum adt_dialect dialect)
{
    return port->detection.setting == ADT_DIALECT_AUTO || port->detection.setting == dialect;
}

/* ---- Evidence ------------------------------------------------------------------------------ */

static void stop_probing(struct adt_port *port)
{
    port->ready_due |= port->detection.probe != PROBE_NONE;
    port->detection.probe = PROBE_NONE;
}

static void adopt(struct adt_port *port, enum adt_dialect dialect, enum evidence evidence)
{
    struct detection *detection = &port->detection;
    if (detection->setting == ADT_DIALECT_AUTO && evidence > detection->evidence) {
        detection->in_force = dialect;
        detection->evidence = evidence;
        stop_probing(port);
    }
}

void detect_link_up(struct adt_port *port)
{
    port->detection.evidence = EVIDENCE_NONE;
    port->detection.probe_deadline = 0;
}

void detect_frame(struct adt_port *port, const struct adt_frame *frame)
{
    unsigned dialects = adt_frame_dialects(frame);
    if (dialects == ADT_DIALECT_BIT(ADT_DIALECT_2003)) {
        adopt(port, ADT_DIALECT_2003, EVIDENCE_FRAME);
    } else if (dialects == ADT_DIALECT_BIT(ADT_DIALECT_RATIFIED)) {
        adopt(port, ADT_DIALECT_RATIFIED, EVIDENCE_FRAME);
    }
}

static bool is_command(const struct exchange *exchange)
{
    return exchange->kind == EXCHANGE_COMMAND || exchange->kind == EXCHANGE_PROBE;
}

void detect_response(struct adt_port *port, const struct exchange *exchange,
                     const struct adt_response *response)
{
    if (!is_command(exchange) || exchange->task_tmf.stage == REQUEST_SENT) {
        return;
    }
    if (response->code != ADT_CODE_COMPLETE ||
        (int)sense_parse(response->sense, response->sense_length) == INVALID_FIELD_IN_COMMAND_IU) {
        detect_refusal(port, exchange);
    } else {
        adopt(port, exchange->dialect, EVIDENCE_ANSWER);
    }
}

/* ---- Probes -------------------------------------------------------------------------------- */

static bool may_begin_probing(const struct adt_port *port)
{
    return !adt_port_dialect_is_settled(port) && port->detection.probe == PROBE_NONE &&
           port->now >= port->detection.rest_until;
}

static enum adt_dialect probed_dialect(const struct detection *detection)
{
    return (detection->probe == PROBE_OTHER) == (detection->in_force == ADT_DIALECT_2003)
               ? ADT_DIALECT_RATIFIED
               : ADT_DIALECT_2003;
}

static void fail_probe(struct adt_port *port)
{
    struct detection *detection = &port->detection;
    detection->probe_deadline = 0;
    if (detection->probe == PROBE_IN_FORCE) {
        detection->probe = PROBE_OTHER;
    } else {
        detection->rest_until = port->now + PROBE_REST;
        stop_probing(port);
    }
}

void detect_refusal(struct adt_port *port, const struct exchange *exchange)
{
    struct detection *detection = &port->detection;
    if (exchange->kind == EXCHANGE_COMMAND && may_begin_probing(port)) {
        detection->probe = PROBE_IN_FORCE;
        detection->probe_lun = exchange->command.lun;
        detection->probe_deadline = 0;
    } else if (exchange->kind == EXCHANGE_PROBE && detection->probe != PROBE_NONE &&
               exchange->dialect == probed_dialect(detection)) {
        fail_probe(port);
    }
}

static bool is_outdated(const struct adt_port *port, const struct exchange *exchange)
{
    return exchange->dialect != port->detection.in_force;
}

void detect_length_refusal(struct adt_port *port, const struct sent_frame *frame)
{
    const struct exchange *exchange = exchange_answered_by(port, frame->address);
    if (exchange && frame->kind == ADT_REQUEST && is_command(exchange) &&
        (may_begin_probing(port) || port->detection.probe != PROBE_NONE ||
         is_outdated(port, exchange))) {
        detect_refusal(port, exchange);
        adt_port_restart(port, "the peer refuses the length of a command, and may speak the other "
                               "dialect");
    }
}

static void send_probe(struct adt_port *port)
{
    struct detection *detection = &port->detection;
    struct exchange *probe = exchange_open(port, EXCHANGE_PROBE, ADT_REQUEST, NULL);
    if (probe) {
        probe->command = (struct adt_command){.lun = detection->probe_lun, .cdb = {OP_INQUIRY}};
        probe->dialect = probed_dialect(detection);
    }
    detection->probe_deadline = port->now + PROBE_LIMIT;
}

/* When a query that may be in the wrong dialect counts as ignored; TIME_NEVER for any other
 * request. */
static uint64_t silence_deadline(const struct adt_port *port, const struct exchange *exchange)
{
    bool may_be_ignored =
        exchange->kind == EXCHANGE_COMMAND && exchange->request.stage == REQUEST_SENT &&
        exchange->task_tmf.stage == REQUEST_CLOSED && !exchange->partner &&
        exchange->transfer.in_received == 0 && cdb_has_flag(exchange->command.cdb, CDB_READ_ONLY) &&
        (may_begin_probing(port) || is_outdated(port, exchange));
    return may_be_ignored ? exchange->opened_at + SILENCE_LIMIT : TIME_NEVER;
}

/* Until the dialect is settled a probe stays open, since its answer may yet come. */
static uint64_t leftover_deadline(const struct adt_port *port, const struct exchange *exchange)
{
    bool left_over = exchange->kind == EXCHANGE_PROBE && exchange->request.stage == REQUEST_SENT &&
                     adt_port_dialect_is_settled(port);
    return left_over ? exchange->opened_at + SILENCE_LIMIT : TIME_NEVER;
}

static void tend(struct adt_port *port, struct exchange *exchange)
{
    if (port->now >= leftover_deadline(port, exchange)) {
        exchange->kind = EXCHANGE_COMMAND; /* the peer may hold it, as any that nobody awaits */
    }
    if (port->now < silence_deadline(port, exchange)) {
        return;
    }
    if (is_outdated(port, exchange)) {
        struct adt_result failed = result_of(ADT_FAILED);
        ids_note_debt(port, exchange, false);
        exchange_end(port, exchange, &failed, NULL);
    } else {
        detect_refusal(port, exchange);
    }
}

void detect_service(struct adt_port *port)
{
    struct detection *detection = &port->detection;
    if (sender_is_paused(port)) {
        return;
    }
    if (detection->probe != PROBE_NONE && detection->probe_deadline &&
        port->now >= detection->probe_deadline) {
        fail_probe(port);
    }
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        tend(port, &port->exchanges[id]);
    }
    if (detection->probe != PROBE_NONE && !detection->probe_deadline) {
        send_probe(port);
    }
}

uint64_t detect_deadline(const struct adt_port *port)
{
    if (port->state != LINK_UP || sender_is_paused(port)) {
        return TIME_NEVER;
    }
    const struct detection *detection = &port->detection;
    uint64_t earliest = detection->probe == PROBE_NONE ? TIME_NEVER : detection->probe_deadline;
    for (size_t id = FIRST_ID; id < ADT_EXCHANGE_COUNT; id++) {
        earliest = MIN(earliest, silence_deadline(port, &port->exchanges[id]));
        earliest = MIN(earliest, leftover_deadline(port, &port->exchanges[id]));
    }
    return earliest;
}
