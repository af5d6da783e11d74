/* Watching the line: a NOP when it is idle, the defaults when it carries only noise or a Pause
 * never ends, and a diagnosis when no login succeeds. */
#include "adt/state.h"

/* A peer that has gone back to 9600 baud sounds like noise. So does a glitch, so the port asks
 * with a NOP before it gives up the link. */
#define NOISE_PROBE_TIME (500 * MILLISECOND)
#define NOISE_LIMIT_TIME (1500 * MILLISECOND)
/* A Pause forbids the NOP, so it looks just like a dead link. This is long enough for a library
 * that pauses for a usual move, and well inside the 300 s after which mtx stops waiting. */
#define PAUSE_LIMIT (120 * SECOND)

enum {
    NOISE_BYTES = 8,
    LOGINS_BEFORE_DIAGNOSIS = 2,
    EVIDENCE_LIFE = 8, /* failed logins; a peer may speak less often than we try */
};

static const struct {
    const char *name;
    const char *advice;
} diagnoses[] = {
    [ADT_DIAGNOSIS_NONE] = {"none", NULL},
    [ADT_DIAGNOSIS_SILENCE] =
        {"silence",
         "nothing answers Port Login; check that the other end is on, that "
         "its ADT port is enabled, and that each transmit pair of the cable "
         "goes to a receive pair; adtgw doctor, with the gateway stopped, also tries HP's ACI"},
    [ADT_DIAGNOSIS_NOISE] = {"noise",
                             "only noise answers Port Login; check that the adapter is set to "
                             "RS-422, that + and - of a pair are not swapped, and that the other "
                             "end starts at 9600 baud, 8N1"},
    [ADT_DIAGNOSIS_LDI] = {"ldi", "the other end speaks IBM's LDI, not ADT; set this drive bay to "
                                  "ADT (or ADI) in the library's settings, if it has that choice"},
    [ADT_DIAGNOSIS_STALLED] = {"stalled",
                               "the other end speaks ADT but never finishes Port Login; check the "
                               "cable in both directions, and save a capture with adtgw trace"},
    [ADT_DIAGNOSIS_REFUSED] = {"refused",
                               "the other end refuses Port Login, or offers values that cannot be "
                               "used; try max_baud = 9600, ack_offset = 1 and max_payload = 270, "
                               "and save a capture with adtgw trace"},
    [ADT_DIAGNOSIS_ECHO] = {"echo", "our own frames come back as an echo; remove any loopback "
                                    "plug, and set the adapter to four-wire RS-422 with echo off"},
    [ADT_DIAGNOSIS_TELNET] =
        {"telnet", "the other end speaks Telnet or RFC 2217, which alters bytes; set the serial "
                   "device server's port to raw TCP at 9600 baud, 8N1, and set max_baud = 9600"},
};

const char *adt_diagnosis_name(enum adt_diagnosis diagnosis)
{
    return diagnoses[diagnosis].name;
}

const char *adt_diagnosis_advice(enum adt_diagnosis diagnosis)
{
    return diagnoses[diagnosis].advice;
}

enum adt_diagnosis adt_port_diagnosis(const struct adt_port *port)
{
    if (port->watch.greeting == GREETING_TELNET) {
        return ADT_DIAGNOSIS_TELNET;
    }
    if (port->watch.failed_logins < LOGINS_BEFORE_DIAGNOSIS) {
        return ADT_DIAGNOSIS_NONE;
    }
    return MAX(port->watch.evidence, ADT_DIAGNOSIS_SILENCE);
}

void watch_note(struct adt_port *port, enum adt_diagnosis evidence)
{
    if (port->state != LINK_UP && evidence >= port->watch.evidence) {
        port->watch.evidence = evidence;
        port->watch.evidence_age = 0;
    }
}

void watch_login_failed(struct adt_port *port)
{
    struct watch *watch = &port->watch;
    watch->failed_logins = MIN(watch->failed_logins + 1, LOGINS_BEFORE_DIAGNOSIS);
    if (++watch->evidence_age > EVIDENCE_LIFE) {
        watch->evidence = ADT_DIAGNOSIS_NONE;
    }
}

void watch_hear_frame(struct adt_port *port)
{
    port->watch.heard_at = port->now;
    port->watch.noise_bytes = 0;
    port->watch.probed = false;
    port->watch.ldi = (struct ldi_detector){0};
}

void watch_hear_byte(struct adt_port *port, uint8_t byte, bool is_noise)
{
    struct watch *watch = &port->watch;
    if (watch->greeting == GREETING_AWAITED) {
        watch->greeting = !port->line.serial && byte == TELNET_IAC ? GREETING_BEGUN : GREETING_NONE;
    } else if (watch->greeting == GREETING_BEGUN) {
        watch->greeting =
            byte >= TELNET_WILL && byte <= TELNET_DONT ? GREETING_TELNET : GREETING_NONE;
    }
    if (byte == ADT_START) {
        watch->frame_begun_at = port->now;
    }
    /* No frame takes this long. It was cut, and what follows is not the rest of its payload. */
    is_noise |= port->now > watch->frame_begun_at + recovery_ack_timeout(port);
    if (is_noise && ++watch->noise_bytes == NOISE_BYTES) {
        watch->noise_since = port->now;
    }
    if (port->state != LINK_UP) {
        bool ldi = is_noise && ldi_detector_feed(&watch->ldi, byte);
        watch_note(port, ldi ? ADT_DIAGNOSIS_LDI : ADT_DIAGNOSIS_NOISE);
    }
}

static uint64_t pause_deadline(const struct adt_port *port)
{
    return sender_is_paused(port) ? port->watch.heard_at + PAUSE_LIMIT : TIME_NEVER;
}

static uint64_t noise_deadline(const struct adt_port *port)
{
    const struct watch *watch = &port->watch;
    if (!port->line.serial || port->wire.baud == ADT_DEFAULT_BAUD ||
        watch->noise_bytes < NOISE_BYTES) {
        return TIME_NEVER;
    }
    return watch->noise_since + (watch->probed ? NOISE_LIMIT_TIME : NOISE_PROBE_TIME);
}

static uint64_t idle_deadline(const struct adt_port *port)
{
    bool busy = port->sender.count > 0 || port->sender.nop_due || sender_is_paused(port);
    return port->role == ADT_ROLE_GATEWAY && !busy ? port->watch.heard_at + ADT_IDLE_TIME
                                                   : TIME_NEVER;
}

uint64_t watch_deadline(const struct adt_port *port)
{
    if (port->state != LINK_UP) {
        return TIME_NEVER;
    }
    return MIN(pause_deadline(port), MIN(noise_deadline(port), idle_deadline(port)));
}

void watch_tick(struct adt_port *port)
{
    if (port->now < watch_deadline(port)) {
        return;
    }
    if (port->now >= pause_deadline(port)) {
        login_start_from_defaults(port, "the peer sent Pause, and then nothing for two minutes");
        return;
    }
    if (port->now >= noise_deadline(port)) {
        if (port->watch.probed) {
            login_start_from_defaults(port, "the line carries only noise, as after a restart of "
                                            "the peer");
            return;
        }
        port->watch.probed = true;
    }
    port->sender.nop_due = true;
}
