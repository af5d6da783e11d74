/* Every wait for a host, and the pings that tell an idle host from one that has vanished. */
#include "handlers/iscsi/core/connection.h"

static void drop_at(struct iscsi_connection *connection, uint64_t deadline, uint64_t now,
                    const char *reason)
{
    if (connection->state == CONNECTION_CLOSED) {
        return;
    }
    if (now < deadline) {
        server_expect(connection->server, deadline);
        return;
    }
    connection_warn(connection, "dropped: %s", reason);
    connection_drop(connection);
}

static void check_life(struct iscsi_connection *connection, uint64_t now)
{
    if (connection->pinged_at == TIME_NEVER) {
        uint64_t due = connection->heard_at + ISCSI_PING_AFTER;
        if (now < due) {
            server_expect(connection->server, due);
            return;
        }
        connection->pinged_at = now;
        session_ping(connection);
    }
    drop_at(connection, connection->pinged_at + ISCSI_STALL_TIME, now,
            "it does not answer pings; check the host and the network");
}

void timeouts_check(struct iscsi_connection *connection, uint64_t now)
{
    if (connection_backlog(connection) > 0) {
        drop_at(connection, connection->output_moved_at + ISCSI_STALL_TIME, now,
                "it has stopped reading; check the host and the network");
    }
    switch (connection->state) {
    case CONNECTION_LOGIN:
        drop_at(connection, connection->opened_at + ISCSI_LOGIN_TIME, now,
                "it did not log in in time");
        break;
    case CONNECTION_DISCOVERY:
        drop_at(connection, connection->heard_at + ISCSI_DISCOVERY_IDLE_TIME, now,
                "its discovery session was idle");
        break;
    case CONNECTION_SESSION:
        check_life(connection, now);
        drop_at(connection, connection->tasks.data_deadline, now,
                "it did not send the data of a command");
        break;
    case CONNECTION_CLOSING:
    case CONNECTION_CLOSED:
        break;
    }
}
