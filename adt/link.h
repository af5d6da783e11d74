/* Inside a port: the link layer, which logs in and delivers each numbered frame exactly once. */
#pragma once

#include "adt/frame.h"
#include "adt/iu.h"
#include "adt/line.h"
#include "base/list.h"

enum link_state {
    LINK_CLOSED, /* there is no medium */
    LINK_LOGGED_OUT,
    LINK_LOGGING_IN,
    LINK_UP,
};

/* ---- link_wire.c: the transmitter's rate, and how far ahead of the wire it is -------------- */

struct wire_clock {
    uint32_t baud;
    uint32_t next_baud;
    uint64_t idle_at;        /* when all that was handed out will have left */
    uint64_t numbered_until; /* the same, for the numbered frames alone */
    uint64_t settled_at;     /* when the peer will have followed a change of rate */
};

uint64_t wire_time(const struct adt_port *port, size_t bytes);
/* Notes that bytes were handed out, and returns when they will have left the wire. */
uint64_t wire_occupy(struct adt_port *port, size_t bytes, bool numbered);
/* The peer has a frame that was due to leave at `left_at`. Returns how early it was. */
uint64_t wire_confirm(struct adt_port *port, uint64_t left_at);
/* When the next numbered frame may be handed out. */
uint64_t wire_ready_at(const struct adt_port *port);
void wire_set_rate(struct adt_port *port, uint32_t baud);
uint64_t wire_deadline(const struct adt_port *port);
void wire_tick(struct adt_port *port);

/* ---- link_login.c: Port Login and Port Logout ---------------------------------------------- */

struct login {
    struct adt_address exchange;
    struct adt_login ours; /* the last that we queued */
    enum {
        LOGIN_DUE,
        LOGIN_SENT,
        LOGIN_ACKNOWLEDGED,
    } stage;
    bool peer_accepts;
    bool sent_aoe;
    unsigned rounds;
    uint64_t left_at;
    uint64_t deadline;
};

/* The highest that the line takes, and never less than the default. */
uint32_t login_rate_up_to(const struct adt_port *port, uint32_t limit);
/* Takes the link down, if it is up, and opens a login at the present rate or the default one. */
void login_start(struct adt_port *port, const char *reason);
void login_start_from_defaults(struct adt_port *port, const char *reason);
void login_receive(struct adt_port *port, const struct adt_frame *frame);
void login_receive_ack(struct adt_port *port, struct adt_address address);
void login_receive_logout(struct adt_port *port, const struct adt_frame *frame);
bool login_transmit(struct adt_port *port);
uint64_t login_deadline(const struct adt_port *port);
void login_tick(struct adt_port *port);

/* ---- link_send.c: the window, and whose turn it is ----------------------------------------- */

/* An exchange's place in the line of those that have a frame to send. */
struct turn {
    struct list node;
    struct adt_address address;
};

struct sent_frame {
    enum adt_kind kind;
    struct adt_address address;
    uint64_t order;
    uint64_t left_at;
    struct buffer bytes;
};

struct sender {
    struct list turns;
    struct sent_frame frames[ADT_FRAME_NUMBERS]; /* by number */
    uint8_t oldest;
    uint8_t count;       /* unacknowledged */
    uint8_t transmitted; /* of those; fewer while they are being repeated */
    bool nop_due;
    enum {
        PAUSE_NONE,
        PAUSE_DUE, /* the library's next frame is a Pause */
        PAUSE_IN_FORCE,
    } pause;
};

static inline uint8_t number_after(uint8_t number, unsigned count)
{
    return (uint8_t)((number + count) % ADT_FRAME_NUMBERS);
}

static inline uint8_t numbers_between(uint8_t earlier, uint8_t later)
{
    return (uint8_t)((later + ADT_FRAME_NUMBERS - earlier) % ADT_FRAME_NUMBERS);
}

/* Puts an exchange at the back of the line, unless it is waiting already. */
void sender_enlist(struct adt_port *port, struct turn *turn);
void sender_reset(struct adt_port *port);
void sender_set_paused(struct adt_port *port, bool paused);
/* Whether the library's Pause forbids all but ACK and NAK. */
bool sender_is_paused(const struct adt_port *port);
/* The unacknowledged frame with exactly this header byte 1, or NULL. */
struct sent_frame *sender_find(struct adt_port *port, struct adt_address address);
void sender_receive_ack(struct adt_port *port, struct adt_address address);
bool sender_transmit(struct adt_port *port);
bool sender_transmit_logout(struct adt_port *port);
uint64_t sender_deadline(const struct adt_port *port);

/* ---- link_recovery.c: time-outs, NAKs and Initiate Recovery, as the sender ----------------- */

struct recovery {
    enum {
        RECOVERY_NONE,
        RECOVERY_DUE,
        RECOVERY_SENT,
    } stage;
    unsigned tries;  /* of Initiate Recovery, in this round */
    unsigned rounds; /* since a frame was last acknowledged */
    uint64_t left_at;
    uint64_t resumed_at; /* the end of the last Pause */
};

/* Whether the frame is the ratified dialect's answer to Initiate Recovery, and has been taken. */
bool recovery_take_own_answer(struct adt_port *port, const struct adt_frame *frame);
void recovery_receive_ack(struct adt_port *port, struct adt_address address);
void recovery_receive_nak(struct adt_port *port, const struct adt_frame *frame);
bool recovery_transmit(struct adt_port *port);
uint64_t recovery_ack_timeout(const struct adt_port *port);
uint64_t recovery_deadline(const struct adt_port *port);
void recovery_tick(struct adt_port *port);

/* ---- link_receive.c: sequence checks, ACK and NAK ------------------------------------------ */

enum {
    ANSWER_LIMIT = 32 /* ACKs and NAKs that wait for the driver; a window needs four */
};

struct answer {
    enum adt_kind kind;
    struct adt_address address;
    enum adt_nak status;
};

struct receiver {
    uint8_t expected;
    uint8_t repeats; /* how many frames before `expected` the peer has said it will repeat */
    bool awaiting_recovery;
    bool heard_numbered;
    enum adt_nak verdicts[ADT_FRAME_NUMBERS]; /* so that a repeat gets the same answer */
};

struct answers {
    struct answer queue[ANSWER_LIMIT];
    size_t first;
    size_t count;
};

/* Queues an ACK, for ADT_NAK_NONE, or a NAK. */
void receiver_answer(struct adt_port *port, struct adt_address address, enum adt_nak status);
void receiver_take(struct adt_port *port, const struct adt_frame *frame);
bool receiver_transmit(struct adt_port *port);

/* ---- link_step_down.c: lower values for a poor line ---------------------------------------- */

struct offer {
    struct adt_parameters values;
    enum adt_step_down cause;
};

struct step_down {
    struct offer offer;   /* the most that a login may agree */
    struct offer retreat; /* while the best values are on trial, what worked before */
    uint64_t retry_at;
    uint64_t wait;
    unsigned barren_logins; /* in a row, after which no frame of ours had an answer */
    unsigned score;         /* of noise */
    bool slow_change;

    /* Since the last login. */
    bool answered;
    uint64_t proof_from; /* an earlier answer does not count */
    unsigned nexuses;    /* bridging logins */
    uint64_t damage_seen;
    uint64_t busy_at;   /* when a request of ours was last open */
    uint64_t worked_at; /* the same, of commands other than TEST UNIT READY */
};

void step_down_reset(struct adt_port *port);
void step_down_link_up(struct adt_port *port);
/* Before anything of the link is forgotten. */
void step_down_link_down(struct adt_port *port);
void step_down_hear_frame(struct adt_port *port, const struct adt_frame *frame);
void step_down_service(struct adt_port *port);
uint64_t step_down_deadline(const struct adt_port *port);
void step_down_tick(struct adt_port *port);

/* ---- link_watch.c: silence, noise, and why no login succeeds ------------------------------- */

struct watch {
    uint64_t heard_at;  /* the last good frame */
    size_t noise_bytes; /* since then */
    uint64_t noise_since;
    uint64_t frame_begun_at;
    bool probed;
    struct ldi_detector ldi;
    enum {
        GREETING_AWAITED, /* no byte has come on this connection */
        GREETING_BEGUN,
        GREETING_TELNET,
        GREETING_NONE,
    } greeting;
    enum adt_diagnosis evidence;
    unsigned evidence_age; /* in failed logins */
    unsigned failed_logins;
};

void watch_hear_frame(struct adt_port *port);
void watch_hear_byte(struct adt_port *port, uint8_t byte, bool is_noise);
void watch_note(struct adt_port *port, enum adt_diagnosis evidence);
void watch_login_failed(struct adt_port *port);
uint64_t watch_deadline(const struct adt_port *port);
void watch_tick(struct adt_port *port);
