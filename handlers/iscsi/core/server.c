/* The set of connections, and the limits that they share. */
#include "base/alloc.h"
#include "handlers/iscsi/core/connection.h"

#include <stdlib.h>
#include <string.h>

/* Deadlines are rounded up to this, so that many idle sessions share each wake-up. */
#define TICK_GRAIN SECOND

struct iscsi_server *iscsi_server_new(const struct iscsi_server_setup *setup)
{
    struct iscsi_server *server = alloc_zeroed(1, sizeof *server);
    server->setup = *setup;
    list_init(&server->sessions);
    list_init(&server->sessionless);
    list_init(&server->ready);
    server->sessionless_limit = MIN(setup->connection_limit / 3, (size_t)ISCSI_SESSIONLESS_LIMIT);
    server->session_limit =
        MIN(setup->connection_limit - server->sessionless_limit, (size_t)ISCSI_SESSION_LIMIT);
    server->deadline = TIME_NEVER;
    return server;
}

void iscsi_server_free(struct iscsi_server *server)
{
    free(server);
}

uint64_t server_now(const struct iscsi_server *server)
{
    return server->setup.driver->now(server->setup.driver_context);
}

void server_expect(struct iscsi_server *server, uint64_t deadline)
{
    if (deadline < server->deadline) {
        server->deadline = (deadline + TICK_GRAIN - 1) / TICK_GRAIN * TICK_GRAIN;
    }
}

uint64_t iscsi_server_deadline(const struct iscsi_server *server)
{
    return server->deadline;
}

void iscsi_server_tick(struct iscsi_server *server)
{
    uint64_t now = server_now(server);
    server->deadline = TIME_NEVER;
    LIST_EACH (connection, &server->sessions, struct iscsi_connection, link) {
        timeouts_check(connection, now);
    }
    LIST_EACH (connection, &server->sessionless, struct iscsi_connection, link) {
        timeouts_check(connection, now);
    }
}

struct iscsi_connection *iscsi_server_next_ready(struct iscsi_server *server)
{
    struct iscsi_connection *connection =
        LIST_FIRST_OF(&server->ready, struct iscsi_connection, ready_link);
    if (connection) {
        connection_catch_up(connection);
        list_remove(&connection->ready_link);
    }
    return connection;
}

static void recheck(struct list *connections)
{
    LIST_EACH (connection, connections, struct iscsi_connection, link) {
        struct error error;
        /* A login that is still under way is checked as it ends. */
        if (connection_is_open(connection) && connection->state != CONNECTION_LOGIN &&
            access_check(connection, &error) != LOGIN_SUCCESS) {
            connection_warn(connection, "session ended by the new configuration: %s", error.text);
            connection_close(connection);
        }
    }
}

void iscsi_server_recheck(struct iscsi_server *server)
{
    recheck(&server->sessions);
    recheck(&server->sessionless);
}

void iscsi_server_close_all(struct iscsi_server *server, bool now)
{
    LIST_EACH (connection, &server->sessions, struct iscsi_connection, link) {
        connection_close(connection);
    }
    LIST_EACH (connection, &server->sessions, struct iscsi_connection, link) {
        connection_catch_up(connection);
    }
    LIST_EACH (connection, &server->sessionless, struct iscsi_connection, link) {
        (now ? connection_drop : connection_close)(connection);
    }
}

static struct iscsi_connection *longest_stalled(struct list *connections,
                                                struct iscsi_connection *longest)
{
    LIST_EACH (connection, connections, struct iscsi_connection, link) {
        if (connection->output.capacity > ISCSI_OUTPUT_PAUSE &&
            (!longest || connection->output_moved_at < longest->output_moved_at)) {
            longest = connection;
        }
    }
    return longest;
}

void server_limit_output(struct iscsi_server *server)
{
    while (server->output_memory > ISCSI_TOTAL_OUTPUT_LIMIT) {
        struct iscsi_connection *stalled =
            longest_stalled(&server->sessions, longest_stalled(&server->sessionless, NULL));
        if (!stalled) {
            return;
        }
        connection_warn(stalled, "dropped: unread answers of all hosts fill the memory set aside "
                                 "for them, and this host has been the slowest to read");
        connection_drop(stalled);
    }
}

static bool same_host(const char *a, const char *b)
{
    size_t through_colon = (size_t)(strrchr(a, ':') - a) + 1;
    return strncmp(a, b, through_colon) == 0;
}

/* Counts the connections with no session from the host of `address`, or from anywhere if it is
 * NULL. */
static size_t count_sessionless(struct iscsi_server *server, const char *address,
                                struct iscsi_connection **oldest)
{
    size_t count = 0;
    LIST_EACH (connection, &server->sessionless, struct iscsi_connection, link) {
        if (connection->state != CONNECTION_CLOSED &&
            (!address || same_host(address, connection->address)) && count++ == 0) {
            *oldest = connection;
        }
    }
    return count;
}

static void evict(struct iscsi_connection *connection)
{
    connection_warn(connection, "dropped to make room: too many connections have not logged in");
    connection_drop(connection);
}

bool iscsi_server_evict(struct iscsi_server *server)
{
    struct iscsi_connection *oldest = NULL;
    count_sessionless(server, NULL, &oldest);
    if (oldest) {
        evict(oldest);
    }
    return oldest != NULL;
}

void server_make_room(struct iscsi_server *server, const char *address)
{
    struct iscsi_connection *oldest = NULL;
    if (count_sessionless(server, NULL, &oldest) < server->sessionless_limit) {
        return;
    }
    /* A flood from one address then displaces only itself, however slow another host's login. */
    if (count_sessionless(server, address, &oldest) >= ISCSI_SESSIONLESS_SHARE) {
        evict(oldest);
    } else {
        iscsi_server_evict(server);
    }
}
