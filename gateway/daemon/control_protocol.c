#include "gateway/daemon/control_protocol.h"

#include "base/alloc.h"
#include "base/text.h"

#include <ctype.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *const verbs[] = {
    [CONTROL_STATUS] = "status",       [CONTROL_RELOAD] = "reload",   [CONTROL_TRACE] = "trace",
    [CONTROL_INVENTORY] = "inventory", [CONTROL_MOVE] = "move",       [CONTROL_COMMAND] = "command",
    [CONTROL_HOLDINGS] = "holdings",   [CONTROL_RELEASE] = "release",
};

/* What the requests do that change something. */
static const char *const changes[ARRAY_LENGTH(verbs)] = {
    [CONTROL_RELOAD] = "reload the gateway",
    [CONTROL_MOVE] = "move tapes",
    [CONTROL_RELEASE] = "release what hosts hold",
};

static const char *const outcomes[] = {
    [CONTROL_DONE] = "done",
    [CONTROL_DENIED] = "denied",
    [CONTROL_BAD_CONFIG] = "bad-config",
    [CONTROL_FAILED] = "failed",
};

/* The index of `word`, or `count` if it is not there. */
static size_t find_word(const char *const *words, size_t count, const char *word)
{
    size_t index = 0;
    while (index < count && !(word && words[index] && strcmp(words[index], word) == 0)) {
        index++;
    }
    return index;
}

static const char *string_field(const json_t *message, const char *name)
{
    return json_string_value(json_object_get(message, name));
}

json_t *control_text(const char *text)
{
    size_t size = strlen(text) * strlen("\\xNN") + 1;
    char *printable = alloc_zeroed(size, 1);
    text_escape(printable, size, text, strlen(text));
    json_t *string = json_string(printable);
    free(printable);
    return string;
}

static json_t *hex_of(const uint8_t *data, size_t length)
{
    char *hex = alloc_zeroed(length + 1, 2);
    text_to_hex(hex, 2 * length + 1, data, length);
    json_t *string = json_string_nocheck(hex);
    free(hex);
    return string;
}

static int append_json(const char *text, size_t length, void *out)
{
    buffer_append(out, text, length);
    return 0;
}

static void write_message(struct buffer *out, json_t *message)
{
    json_dump_callback(message, append_json, out, JSON_COMPACT | JSON_ENSURE_ASCII);
    buffer_append(out, "\n", 1);
    json_decref(message);
}

/* NULL unless the line is an object of our version. */
static json_t *read_message(const void *line, size_t length, struct error *error)
{
    json_t *message = json_loadb(line, length, JSON_REJECT_DUPLICATES, NULL);
    const json_t *version = json_object_get(message, "version");
    if (json_integer_value(version) == CONTROL_VERSION) {
        return message;
    }
    if (json_is_integer(version)) {
        error_set(error,
                  "version %lld of the control protocol met version %d; restart the gateway, so "
                  "that it and this command come from one release",
                  json_integer_value(version), CONTROL_VERSION);
    } else {
        error_set(error, "a message on the control socket is not a JSON object with a version");
    }
    json_decref(message);
    return NULL;
}

bool control_only_looks(enum control_verb verb)
{
    return !changes[verb];
}

bool control_explain_denial(enum control_verb verb, const struct account *owner,
                            struct error *error)
{
    bool root = strcmp(owner->user, "root") == 0;
    const char *user = root ? "" : owner->user;
    if (changes[verb]) {
        return error_set(error, "only root%s%s may %s; use sudo", root ? "" : " and the user ",
                         user, changes[verb]);
    }
    return error_set(error,
                     "only root%s%s and members of the group %s may ask the gateway; use sudo, or "
                     "join that group",
                     root ? "" : ", the user ", user, owner->group);
}

void control_write_request(struct buffer *out, const struct control_request *request)
{
    json_t *library = request->library[0] ? control_text(request->library) : NULL;
    json_t *cdb = request->verb == CONTROL_COMMAND ? hex_of(request->cdb, SCSI_CDB_SIZE) : NULL;
    write_message(out, json_pack("{si ss so* so*}", "version", CONTROL_VERSION, "request",
                                 verbs[request->verb], "library", library, "cdb", cdb));
}

static bool read_request_fields(const json_t *message, struct control_request *request,
                                struct error *error)
{
    size_t verb = find_word(verbs, ARRAY_LENGTH(verbs), string_field(message, "request"));
    if (verb == ARRAY_LENGTH(verbs)) {
        return error_set(error,
                         "unknown request; if the gateway is older than this command, restart it");
    }
    *request = (struct control_request){.verb = (enum control_verb)verb};
    const char *library = string_field(message, "library");
    if (json_object_get(message, "library") &&
        !(library && text_copy(request->library, sizeof request->library, library))) {
        return error_set(error, "a library's name is text of at most %d bytes",
                         CONFIG_LABEL_SIZE - 1);
    }
    for (char *letter = request->library; *letter; letter++) {
        *letter = (char)tolower((unsigned char)*letter);
    }
    const char *cdb = string_field(message, "cdb");
    size_t length = 0;
    return verb != CONTROL_COMMAND ||
           (cdb && text_from_hex(cdb, request->cdb, SCSI_CDB_SIZE, &length) && length > 0) ||
           error_set(error, "a command's cdb is 1 to %d bytes in hexadecimal", SCSI_CDB_SIZE);
}

bool control_read_request(const void *line, size_t length, struct control_request *request,
                          struct error *error)
{
    json_t *message = read_message(line, length, error);
    bool good = message && read_request_fields(message, request, error);
    json_decref(message);
    return good;
}

void control_write_result(struct buffer *out, json_t *result)
{
    write_message(out,
                  json_pack("{si ss so}", "version", CONTROL_VERSION, "outcome",
                            outcomes[CONTROL_DONE], "result", result ? result : json_object()));
}

void control_write_refusal(struct buffer *out, enum control_outcome outcome, const char *reason)
{
    write_message(out, json_pack("{si ss so}", "version", CONTROL_VERSION, "outcome",
                                 outcomes[outcome], "error", control_text(reason)));
}

enum control_outcome control_read_reply(const void *line, size_t length, json_t **result,
                                        struct error *error)
{
    json_t *message = read_message(line, length, error);
    if (!message) {
        return CONTROL_FAILED;
    }
    size_t outcome = find_word(outcomes, ARRAY_LENGTH(outcomes), string_field(message, "outcome"));
    json_t *body = json_object_get(message, "result");
    if (outcome == ARRAY_LENGTH(outcomes) || (outcome == CONTROL_DONE && !json_is_object(body))) {
        outcome = CONTROL_FAILED;
    }
    if (outcome == CONTROL_DONE) {
        *result = json_incref(body);
    } else {
        const char *reason = string_field(message, "error");
        error_set(error, "%s", reason ? reason : "the gateway's reply cannot be understood");
    }
    json_decref(message);
    return (enum control_outcome)outcome;
}

json_t *control_command_result(uint8_t status, const uint8_t *data, size_t length)
{
    return json_pack("{si so}", "status", status, "data", hex_of(data, length));
}

bool control_read_command_result(const json_t *result, uint8_t *status, struct buffer *data,
                                 struct error *error)
{
    const json_t *number = json_object_get(result, "status");
    const char *hex = string_field(result, "data");
    *status = (uint8_t)json_integer_value(number);
    size_t size = hex ? strlen(hex) / 2 : 0;
    data->length = 0;
    return (json_is_integer(number) && json_integer_value(number) == *status && hex &&
            text_from_hex(hex, buffer_extend(data, size + 1), size, &data->length)) ||
           error_set(error, "the gateway's reply cannot be understood");
}

struct account account_of(uid_t user, gid_t group)
{
    struct account account;
    snprintf(account.user, sizeof account.user, "%u", user);
    snprintf(account.group, sizeof account.group, "%u", group);
    const struct passwd *user_entry = getpwuid(user);
    if (user_entry) {
        text_copy(account.user, sizeof account.user, user_entry->pw_name);
    }
    const struct group *group_entry = getgrgid(group);
    if (group_entry) {
        text_copy(account.group, sizeof account.group, group_entry->gr_name);
    }
    return account;
}
