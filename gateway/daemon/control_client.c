#include "gateway/daemon/control_client.h"

#include "base/text.h"
#include "base/unix_socket.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    ANSWER_SECONDS = 30,
    RELOAD_SECONDS = 90, /* the daemon gives `adtgw lio` up to a minute */
};

/* The daemon's account owns the socket, or else the folder that hides it from us. */
static void explain_denial(const char *socket_path, enum control_verb verb, struct error *error)
{
    char copy[PATH_MAX];
    text_copy(copy, sizeof copy, socket_path);
    char *path = copy;
    struct stat file = {0};
    while (stat(path, &file) != 0 && strchr(path + 1, '/')) {
        path = dirname(path);
    }
    struct account owner = account_of(file.st_uid, file.st_gid);
    control_explain_denial(verb, &owner, error);
}

/* Why a connect has failed, by errno. */
static enum control_outcome explain_failure(const char *path, enum control_verb verb,
                                            struct error *error)
{
    if (errno == ENOENT || errno == ECONNREFUSED) {
        error_set(error,
                  "no gateway is listening on %s; start it with 'systemctl start adtgw' or 'adtgw "
                  "serve', or name its config file with -c",
                  path);
        return CONTROL_NO_DAEMON;
    }
    if (errno == EACCES) {
        explain_denial(path, verb, error);
        return CONTROL_DENIED;
    }
    error_set(error, "cannot connect to %s: %s", path, strerror(errno));
    return CONTROL_FAILED;
}

/* Takes nothing past the line's end, where a capture may follow. */
static bool receive_line(int connection, struct buffer *line, struct error *error)
{
    while (line->length <= CONTROL_REPLY_LIMIT) {
        char chunk[16384];
        ssize_t count = recv(connection, chunk, sizeof chunk, MSG_PEEK);
        if (count < 0 && errno == EAGAIN) {
            return error_set(error, "the gateway does not answer; see its log");
        }
        if (count <= 0) {
            return error_set(error, "the gateway did not answer: %s",
                             count == 0 ? "it closed the connection" : strerror(errno));
        }
        const char *end = memchr(chunk, '\n', (size_t)count);
        count = recv(connection, chunk, end ? (size_t)(end - chunk) + 1 : (size_t)count, 0);
        buffer_append(line, chunk, (size_t)MAX(count, 0));
        if (end) {
            return true;
        }
    }
    return error_set(error, "the gateway's reply is longer than %d bytes", CONTROL_REPLY_LIMIT);
}

/* A daemon that refuses us may already have closed; its reason is still there to read. */
static void send_request(int connection, const struct control_request *request)
{
    struct buffer line = {0};
    control_write_request(&line, request);
    send(connection, line.data, line.length, MSG_NOSIGNAL);
    buffer_free(&line);
}

static enum control_outcome receive_reply(int connection, json_t **result, struct error *error)
{
    struct buffer line = {0};
    enum control_outcome outcome = receive_line(connection, &line, error)
                                       ? control_read_reply(line.data, line.length, result, error)
                                       : CONTROL_FAILED;
    buffer_free(&line);
    return outcome;
}

/* On CONTROL_DONE, hands over the result and the connection where they are asked for. */
static enum control_outcome call(const char *path, const struct control_request *request,
                                 json_t **result, int *stream, struct error *error)
{
    int connection =
        unix_connect(path, request->verb == CONTROL_RELOAD ? RELOAD_SECONDS : ANSWER_SECONDS);
    if (connection < 0) {
        return explain_failure(path, request->verb, error);
    }
    send_request(connection, request);
    json_t *unwanted = NULL;
    enum control_outcome outcome = receive_reply(connection, result ? result : &unwanted, error);
    json_decref(unwanted);
    if (outcome == CONTROL_DONE && stream) {
        *stream = connection;
    } else {
        close(connection);
    }
    return outcome;
}

enum control_outcome control_status(const char *socket_path, json_t **status, struct error *error)
{
    return call(socket_path, &(struct control_request){.verb = CONTROL_STATUS}, status, NULL,
                error);
}

enum control_outcome control_reload(const char *socket_path, struct error *error)
{
    return call(socket_path, &(struct control_request){.verb = CONTROL_RELOAD}, NULL, NULL, error);
}

static enum control_outcome call_for(const char *path, enum control_verb verb, const char *library,
                                     json_t **result, int *stream, struct error *error)
{
    struct control_request request = {.verb = verb};
    /* No library has a name this long, and the daemon's answer lists those that there are. */
    if (library && !text_copy(request.library, sizeof request.library, library)) {
        request.library[sizeof request.library - 2] = '*';
    }
    return call(path, &request, result, stream, error);
}

enum control_outcome control_trace(const char *socket_path, const char *library, int *stream,
                                   struct error *error)
{
    enum control_outcome outcome =
        call_for(socket_path, CONTROL_TRACE, library, NULL, stream, error);
    if (outcome == CONTROL_DONE) {
        unix_set_timeout(*stream, 0);
    }
    return outcome;
}

enum control_outcome control_release(const char *socket_path, const char *library, bool apply,
                                     json_t **held, struct error *error)
{
    return call_for(socket_path, apply ? CONTROL_RELEASE : CONTROL_HOLDINGS, library, held, NULL,
                    error);
}

enum control_outcome control_open_dialogue(const char *socket_path, const char *library,
                                           bool to_move, int *connection, struct error *error)
{
    return call_for(socket_path, to_move ? CONTROL_MOVE : CONTROL_INVENTORY, library, NULL,
                    connection, error);
}

void control_send_command(int connection, const uint8_t cdb[SCSI_CDB_SIZE])
{
    struct control_request request = {.verb = CONTROL_COMMAND};
    memcpy(request.cdb, cdb, sizeof request.cdb);
    send_request(connection, &request);
}

bool control_receive_status(int connection, uint8_t *status, struct buffer *data,
                            struct error *error)
{
    json_t *result = NULL;
    bool received = receive_reply(connection, &result, error) == CONTROL_DONE &&
                    control_read_command_result(result, status, data, error);
    json_decref(result);
    return received;
}
