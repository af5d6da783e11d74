/* What the owner's policy says of a connection's host. */
#include "handlers/iscsi/core/connection.h"

#include <string.h>

struct search {
    const char *target;
    bool found;
};

static struct iscsi_peer peer_of(const struct iscsi_connection *connection)
{
    return (struct iscsi_peer){.initiator = connection->initiator, .local = connection->local};
}

enum login_status access_credentials(const struct iscsi_connection *connection,
                                     struct iscsi_credentials *credentials, struct error *error)
{
    const struct iscsi_server_setup *setup = &connection->server->setup;
    struct iscsi_peer peer = peer_of(connection);
    *credentials = (struct iscsi_credentials){0};
    if (!setup->policy->admits(setup->policy_context, &peer, credentials)) {
        error_set(error, "it is not admitted; to admit it, name it in a [host] section");
        return LOGIN_NOT_AUTHORIZED;
    }
    return LOGIN_SUCCESS;
}

void access_list_targets(const struct iscsi_connection *connection, iscsi_target_callback *visit,
                         void *list)
{
    const struct iscsi_server_setup *setup = &connection->server->setup;
    struct iscsi_peer peer = peer_of(connection);
    setup->policy->targets(setup->policy_context, &peer, visit, list);
}

static void match_target(void *list, const char *target)
{
    struct search *search = list;
    search->found |= strcmp(target, search->target) == 0;
}

enum login_status access_check(const struct iscsi_connection *connection, struct error *error)
{
    struct iscsi_credentials credentials;
    enum login_status status = access_credentials(connection, &credentials, error);
    if (status != LOGIN_SUCCESS) {
        return status;
    }
    if (credentials.secret && !connection->authenticated) {
        error_set(error, "it did not use CHAP; give the host its chap_user and chap_secret");
        return LOGIN_AUTHENTICATION_FAILED;
    }
    if (!connection->target) {
        return LOGIN_SUCCESS;
    }
    /* One answer for both cases, so that a host cannot learn the names of others' targets. */
    struct search search = {.target = connection->target};
    access_list_targets(connection, match_target, &search);
    if (!search.found) {
        error_set(error, "the target %s does not exist, or has none of this host's libraries",
                  connection->target);
        return LOGIN_TARGET_NOT_FOUND;
    }
    return LOGIN_SUCCESS;
}
