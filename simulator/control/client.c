#include "base/text.h"
#include "simulator/control/socket.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    PATIENCE_SECONDS = 60,
    REPLY_LIMIT = 16 * 1024 * 1024,
};

static int control_connect(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!text_copy(address.sun_path, sizeof address.sun_path, path)) {
        errno = ENAMETOOLONG;
        return -1;
    }
    int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (descriptor >= 0 && connect(descriptor, (struct sockaddr *)&address, sizeof address) != 0) {
        int reason = errno;
        close(descriptor);
        errno = reason;
        return -1;
    }
    return descriptor;
}

static bool converse(int descriptor, const char *line, struct buffer *reply)
{
    struct timeval patience = {.tv_sec = PATIENCE_SECONDS};
    setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (send(descriptor, line, strlen(line), MSG_NOSIGNAL) < 0 ||
        send(descriptor, "\n", 1, MSG_NOSIGNAL) < 0) {
        return false;
    }
    char chunk[4096];
    ssize_t count = 0;
    while (reply->length < REPLY_LIMIT && (count = read(descriptor, chunk, sizeof chunk)) > 0) {
        buffer_format(reply, "%.*s", (int)count, chunk);
    }
    return count == 0 && reply->length > 0;
}

bool control_request(const char *path, const char *line, struct buffer *output, struct error *error)
{
    if (strlen(line) >= CONTROL_LINE_LIMIT || strchr(line, '\n')) {
        return error_set(error, "a command is one line of under %d bytes", CONTROL_LINE_LIMIT);
    }
    int descriptor = control_connect(path);
    if (descriptor < 0) {
        return error_set(error, "cannot reach %s: %s. Is adtsim running with --control?", path,
                         strerror(errno));
    }
    struct buffer reply = {0};
    const char *text = converse(descriptor, line, &reply) ? strchr((char *)reply.data, '\n') : NULL;
    close(descriptor);
    bool succeeded = text && strncmp((char *)reply.data, "ok\n", strlen("ok\n")) == 0;
    if (succeeded) {
        buffer_format(output, "%s", text + 1);
    } else {
        error_set(error, "%s", text ? text + 1 : "adtsim gave no answer");
    }
    buffer_free(&reply);
    return succeeded;
}
