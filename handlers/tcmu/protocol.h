/* The messages of the handler socket. Each is a 4-byte length of what follows, a type byte, and the
 * fields listed below, big-endian. The last field, `data`, takes the rest.
 *
 * ATTACH, FOLLOW and REFUSAL keep their form in every version, so that two versions can always
 * tell each other why they cannot talk. */
#pragma once

#include "base/buffer.h"
#include "scsi/scsi.h"

#include <stdbool.h>

enum {
    HANDLER_VERSION = 2,
    /* The daemon still serves a plug-in or an `adtgw lio` that an upgrade has not restarted. */
    HANDLER_OLDEST_VERSION = 1,
    HANDLER_ISID_SIZE = 6,
    /* The longest message in each direction. */
    HANDLER_TO_DAEMON_LIMIT = SCSI_DATA_OUT_LIMIT + 1024,
    HANDLER_FROM_DAEMON_LIMIT = SCSI_DATA_IN_LIMIT + 1024,
};

enum handler_message_type {
    /* A client's first message. It need not wait for an answer. */
    HANDLER_ATTACH = 1, /* plug-in: version (2), the device's name */
    HANDLER_FOLLOW = 2, /* adtgw lio: version (2) */
    /* The daemon has acted on nothing that the client sent, and closes. */
    HANDLER_REFUSAL = 3, /* daemon: the reason */

    HANDLER_COMMAND = 4,    /* plug-in: tag (8), CDB (16), data_in_size (4), data-out */
    HANDLER_COMPLETION = 5, /* daemon: tag (8), status (1), sense length (1), sense, data-in */
    HANDLER_ABORT = 6,      /* plug-in: tag (8) */
    HANDLER_TMF = 7,        /* plug-in: a task management function, by its code in RFC 7143 (1) */

    HANDLER_CONFIG = 8,  /* daemon: tag (8), enabled (8), the running config file */
    HANDLER_APPLIED = 9, /* adtgw lio: the CONFIG's tag (8), the reason if it failed */
    HANDLER_PROBE = 10,  /* daemon: tag (8), a device's name; is its host logged in? */
    HANDLER_ABSENT = 11, /* adtgw lio: the PROBE's fields, only if it is not */

    /* From version 2. */
    HANDLER_SESSION = 12, /* plug-in, before a request: number (4), ISID (6), crowded (1) */
    HANDLER_REPORT = 13, /* daemon, before a CONFIG: library (1), robot_answer (1), bay (4), data */
    HANDLER_DRIVES = 14, /* adtgw lio: JSON, {"library": NAME, "drives": [...]} */
};

/* A host's newest iSCSI session. */
struct handler_session {
    uint32_t number; /* LIO counts a portal group's sessions from 1 */
    uint8_t isid[HANDLER_ISID_SIZE];
    bool crowded; /* some host of the target has several, so an older one may still be live */
};

/* What a robot has said to READ ELEMENT STATUS of its drives with DVCID. */
enum robot_answer {
    ROBOT_NOT_ASKED,
    ROBOT_REFUSED,
    ROBOT_REPORTED, /* the data is its report */
};

#define HANDLER_NO_BAY UINT32_MAX

/* A decoded message points into the bytes that it came from. */
struct handler_message {
    enum handler_message_type type;
    uint16_t version;
    uint64_t tag;
    uint64_t enabled; /* bit N: hosts see library N */
    const uint8_t *cdb;
    uint32_t data_in_size;
    uint8_t status;
    uint8_t sense_length;
    const uint8_t *sense;
    enum scsi_tmf function;
    struct handler_session session;
    uint8_t library; /* its place in the config */
    enum robot_answer answer;
    uint32_t bay; /* the drive element that is the gateway itself */
    const void *data;
    size_t length;
};

void handler_encode(struct buffer *out, const struct handler_message *message);

/* Hands each whole message at the start of `input` to `receive`, and removes it. False, which ends
 * the stream, at one that is malformed, is longer than `limit`, or that `receive` turns down. */
bool handler_decode(struct buffer *input, size_t limit,
                    bool (*receive)(void *context, const struct handler_message *message),
                    void *context);

/* Whatever their `crowded`. */
bool session_is_same(const struct handler_session *a, const struct handler_session *b);

/* Whether the message's `data` is exactly `text`. */
bool handler_data_equals(const struct handler_message *message, const char *text);
