/* A medium changer as a host sees it, for `adtgw inventory`, `move` and `demo`. */
#pragma once

#include "gateway/client/session.h"
#include "scsi/element_query.h"

/* Start from {0}. After a call fails, `error` says why. */
struct client {
    struct client_session *session; /* NULL on the control socket */
    bool has_dialogue;
    int dialogue;
    bool unreachable;       /* client_open() found no gateway, or could not log in */
    bool attached;          /* the changer shares a drive's LUN, and has its own opcodes */
    char vendor[4 * 8 + 1]; /* as text_escape() writes them */
    char product[4 * 16 + 1];
    char revision[4 * 4 + 1];
    uint64_t timeout;
    const volatile sig_atomic_t *interrupt;
    struct client_reply reply;   /* to the last command */
    struct scsi_outcome outcome; /* of the last command; GOOD if no status came */
    unsigned attentions;         /* how many unit attentions client_query() has met */
    struct error error;
};

enum client_result {
    CLIENT_GOOD,
    CLIENT_FAILED,
    CLIENT_UNKNOWN, /* the command was cut short, and may have run */
};

/* Logs in, and checks that the LUN is a changer. Call client_close() whatever the result. */
bool client_open(struct client *client, const struct client_login *login);

/* The same through the gateway's control socket, as its admin. Of `login` it uses only the time-out
 * and the interrupt. `library` may be NULL if the gateway has only one. */
bool client_open_local(struct client *client, const struct client_login *login, const char *socket,
                       const char *library, bool to_move);

void client_close(struct client *client);

/* Sends a command exactly once. */
enum client_result client_send(struct client *client, const uint8_t cdb[SCSI_CDB_SIZE]);

/* Sends a command that changes nothing. Sends it again after a unit attention, and until the
 * time-out while the library is busy or becoming ready. */
bool client_query(struct client *client, const uint8_t cdb[SCSI_CDB_SIZE]);

/* Sends the commands of a layout query. */
enum query_result client_read_layout(struct client *client, struct layout_query *query);

/* Sends the next command of an element query that has one, and gives it the answer. */
enum query_result client_read_elements(struct client *client, struct element_query *query);
