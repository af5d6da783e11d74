/* A medium changer as an iSCSI host sees it, for `adtgw inventory`, `move` and `demo`. */
#pragma once

#include "gateway/client/layout.h"
#include "gateway/client/session.h"
#include "scsi/outcome.h"

/* Start from {0}. After a call fails, `error` says why. */
struct client {
    struct client_session *session;
    char vendor[4 * 8 + 1]; /* as text_escape() writes them */
    char product[4 * 16 + 1];
    char revision[4 * 4 + 1];
    struct client_layout layout;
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

/* Logs in, checks that the LUN is a changer, and reads its layout. Call client_close() whatever
 * the result. */
bool client_open(struct client *client, const struct client_login *login);
void client_close(struct client *client);

/* Sends a command exactly once. */
enum client_result client_send(struct client *client, const uint8_t cdb[SCSI_CDB_SIZE]);

/* Sends a command that changes nothing, and sends it again after a unit attention or BUSY. */
bool client_query(struct client *client, const uint8_t cdb[SCSI_CDB_SIZE]);
