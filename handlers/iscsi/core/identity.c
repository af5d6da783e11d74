#include "handlers/iscsi/core/identity.h"

#include "base/alloc.h"

#include <string.h>
#include <strings.h>

#define KEY_INITIATOR "InitiatorName"
#define KEY_TARGET "TargetName"
#define KEY_SESSION_TYPE "SessionType"

bool identity_owns_key(const char *key)
{
    return strcmp(key, KEY_INITIATOR) == 0 || strcmp(key, KEY_TARGET) == 0 ||
           strcmp(key, KEY_SESSION_TYPE) == 0;
}

static enum login_status read_name(const struct buffer *text, const char *key, char **name,
                                   struct error *error)
{
    const char *value = pairs_find(text, key);
    char canonical[ISCSI_NAME_LIMIT + 1];
    if (!value) {
        error_set(error, "it gave no %s", key);
        return LOGIN_MISSING_PARAMETER;
    }
    if (!value_to_name(value, canonical)) {
        error_set(error, "its %s \"%.*s\" is not an iSCSI name, such as iqn.2026-12.com.example:a",
                  key, ISCSI_NAME_LIMIT, value);
        return LOGIN_INITIATOR_ERROR;
    }
    *name = alloc_string(canonical);
    return LOGIN_SUCCESS;
}

static enum login_status read_first(struct iscsi_connection *connection, const struct buffer *text,
                                    struct buffer *reply, struct error *error)
{
    enum login_status status = read_name(text, KEY_INITIATOR, &connection->initiator, error);
    const char *type = pairs_find(text, KEY_SESSION_TYPE);
    if (status != LOGIN_SUCCESS || (type && strcmp(type, "Discovery") == 0)) {
        return status;
    }
    if (type && strcmp(type, "Normal") != 0) {
        error_set(error, "its SessionType is neither Normal nor Discovery");
        return LOGIN_UNSUPPORTED_SESSION_TYPE;
    }
    pairs_add_number(reply, "TargetPortalGroupTag", PORTAL_GROUP_TAG);
    return read_name(text, KEY_TARGET, &connection->target, error);
}

/* The value that `key` must keep; NULL if it may have any. */
static const char *settled_value(const struct iscsi_connection *connection, const char *key)
{
    if (strcmp(key, KEY_INITIATOR) == 0) {
        return connection->initiator;
    }
    if (strcmp(key, KEY_SESSION_TYPE) == 0) {
        return connection->target ? "Normal" : "Discovery";
    }
    return strcmp(key, KEY_TARGET) == 0 ? connection->target : NULL;
}

enum login_status identity_read(struct iscsi_connection *connection, const struct buffer *text,
                                struct buffer *reply, struct error *error)
{
    if (!connection->initiator) {
        enum login_status status = read_first(connection, text, reply, error);
        if (status != LOGIN_SUCCESS) {
            return status;
        }
    }
    /* libiscsi repeats these keys in each stage, so only a change is an error. */
    struct pair pair;
    for (size_t position = 0; pairs_next(text, &position, &pair);) {
        const char *settled = settled_value(connection, pair.key);
        if (settled && strcasecmp(settled, pair.value) != 0) {
            error_set(error, "it changed its %s during the login", pair.key);
            return LOGIN_INITIATOR_ERROR;
        }
    }
    return LOGIN_SUCCESS;
}
