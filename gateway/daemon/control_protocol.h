/* The control socket's messages, with no I/O. A client sends one line of JSON and gets one back:
 *
 *   {"version":1,"request":a word for an enum control_verb,"library":NAME}
 *   {"version":1,"outcome":"done","result":{...}}
 *   {"version":1,"outcome":"denied" or "bad-config" or "failed","error":SENTENCE}
 *
 * `library` is optional, and unknown fields are ignored. After a trace's "done" comes a capture.
 * The "done" of "inventory" and of "move" opens a dialogue, which is one I_T nexus: until it closes
 * the connection, the client sends SCSI commands, each after the reply to the last.
 *
 *   {"version":1,"request":"command","cdb":HEX}
 *   {"version":1,"outcome":"done","result":{"status":NUMBER,"data":HEX}}
 *
 * After CHECK CONDITION, `data` is the sense data. After any other reply the daemon closes the
 * connection. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "config/config.h"
#include "scsi/scsi.h"

#include <jansson.h>
#include <sys/types.h>

enum {
    CONTROL_VERSION = 1,
    CONTROL_REQUEST_LIMIT = 1024,
    CONTROL_REPLY_LIMIT = 256 * 1024 * 1024,
};

enum control_outcome {
    CONTROL_DONE,
    CONTROL_NO_DAEMON,  /* nothing listens on the socket */
    CONTROL_DENIED,     /* this user may not use the socket */
    CONTROL_BAD_CONFIG, /* a reload was refused because the file is wrong */
    CONTROL_FAILED,
};

enum control_verb {
    CONTROL_STATUS,
    CONTROL_RELOAD,
    CONTROL_TRACE,
    CONTROL_INVENTORY, /* a dialogue that may only look */
    CONTROL_MOVE,      /* a dialogue that may also move */
    CONTROL_COMMAND,   /* within a dialogue */
    CONTROL_HOLDINGS,  /* what CONTROL_RELEASE would clear */
    CONTROL_RELEASE,
};

struct control_request {
    enum control_verb verb;
    char library[CONFIG_LABEL_SIZE]; /* lower case once read; "" if none is named */
    uint8_t cdb[SCSI_CDB_SIZE];      /* of CONTROL_COMMAND */
};

/* Whether a request is open to members of the daemon's group. */
bool control_only_looks(enum control_verb verb);

/* The names of a user and a group, for messages. */
struct account {
    char user[64];
    char group[64];
};

/* An id that has no name is given as its number. */
struct account account_of(uid_t user, gid_t group);

/* Says who may make the request of a daemon that runs as `owner`. Returns false. */
bool control_explain_denial(enum control_verb verb, const struct account *owner,
                            struct error *error);

void control_write_request(struct buffer *out, const struct control_request *request);
bool control_read_request(const void *line, size_t length, struct control_request *request,
                          struct error *error);

/* Takes over the reference to `result`, which may be NULL. */
void control_write_result(struct buffer *out, json_t *result);
void control_write_refusal(struct buffer *out, enum control_outcome outcome, const char *reason);

/* On CONTROL_DONE, `*result` is a new object. */
enum control_outcome control_read_reply(const void *line, size_t length, json_t **result,
                                        struct error *error);

/* The result of CONTROL_COMMAND. Reading replaces the content of `data`. */
json_t *control_command_result(uint8_t status, const uint8_t *data, size_t length);
bool control_read_command_result(const json_t *result, uint8_t *status, struct buffer *data,
                                 struct error *error);

/* A new JSON string of any bytes, as printable ASCII. */
json_t *control_text(const char *text);
