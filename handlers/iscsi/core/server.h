/* The iSCSI target without its sockets (RFC 7143; error recovery level 0, one connection a
 * session). The driver feeds it bytes and the time, and after each call, or after `wake`, serves
 * every connection that iscsi_server_next_ready() gives. */
#pragma once

#include "handlers/iscsi/core/policy.h"

#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>

struct gateway;
struct iscsi_server;
struct iscsi_connection;

struct iscsi_driver {
    uint64_t (*now)(void *context);
    /* Bytes that nobody can predict. False if there are none. */
    bool (*random)(void *context, void *bytes, size_t length);
    /* A connection has become ready. This may come from inside the gateway, so it only takes note.
     */
    void (*wake)(void *context);
    /* The addresses that it listens on, from 0; NULL after the last. */
    const struct sockaddr_storage *(*listener)(void *context, size_t index);
};

struct iscsi_server_setup {
    struct gateway *gateway;
    const struct iscsi_policy *policy;
    void *policy_context;
    const struct iscsi_driver *driver;
    void *driver_context;
    size_t connection_limit; /* how many sockets the driver can afford; at least 3 */
};

struct iscsi_server *iscsi_server_new(const struct iscsi_server_setup *setup);

/* Free every connection first. */
void iscsi_server_free(struct iscsi_server *server);

/* When iscsi_server_tick() is next due; TIME_NEVER if it is not. It may be early. */
uint64_t iscsi_server_deadline(const struct iscsi_server *server);
void iscsi_server_tick(struct iscsi_server *server);

/* A connection that has new output, is over, or has changed its mind about input; else NULL. */
struct iscsi_connection *iscsi_server_next_ready(struct iscsi_server *server);

/* Ends the sessions that the policy no longer admits. */
void iscsi_server_recheck(struct iscsi_server *server);

/* Closes every nexus. Each connection is over once its output has gone, or at once if `now`. */
void iscsi_server_close_all(struct iscsi_server *server, bool now);

/* Ends the oldest connection that is not a session, to free its socket. False if there is none. */
bool iscsi_server_evict(struct iscsi_server *server);

/* Never fails: at the limit, an older connection that is not a session makes way. */
struct iscsi_connection *iscsi_connection_new(struct iscsi_server *server,
                                              const struct sockaddr_storage *peer,
                                              const struct sockaddr_storage *portal, void *owner);

/* For a connection that is over, or whose socket has failed. */
void iscsi_connection_free(struct iscsi_connection *connection);

void *iscsi_connection_owner(const struct iscsi_connection *connection);
bool iscsi_connection_is_over(const struct iscsi_connection *connection);

/* Memory stays bounded only if the driver reads nothing while this is false. */
bool iscsi_connection_wants_input(const struct iscsi_connection *connection);
void iscsi_connection_receive(struct iscsi_connection *connection, const uint8_t *bytes,
                              size_t length);

/* The bytes to send, valid until the next call; then, how many of them have gone. */
const uint8_t *iscsi_connection_output(const struct iscsi_connection *connection, size_t *length);
void iscsi_connection_sent(struct iscsi_connection *connection, size_t length);
