/* Several peers of the handler socket at once, among reloads, completions and session checks. The
 * input is a script: an action byte, which also names a peer, a length byte, and that many bytes.
 */
#include "base/log.h"
#include "base/wire.h"
#include "handlers/tcmu/hub.h"
#include "handlers/tcmu/protocol.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/tcmu/fake_gateway.h"

#include <stdlib.h>
#include <string.h>

enum action {
    SEND,
    HANG_UP,
    COMPLETE,
    CHECK_SESSIONS,
    RELOAD,
    ACTION_COUNT,
};

enum {
    PEER_COUNT = 4
};

struct connection {
    struct hub_peer *peer;
    bool closing;
};

static bool accept_any(void *context, const struct handler_message *message)
{
    (void)context;
    (void)message;
    return true;
}

/* The hub must send only whole messages that a client can decode, and none after a close. */
static void check_sent(void *context, struct buffer bytes)
{
    const struct connection *connection = context;
    if (connection->closing ||
        !handler_decode(&bytes, HANDLER_FROM_DAEMON_LIMIT, accept_any, NULL) || bytes.length != 0) {
        abort();
    }
    buffer_free(&bytes);
}

static void mark_closing(void *context)
{
    struct connection *connection = context;
    connection->closing = true;
}

static void hang_up(struct connection *connection)
{
    if (connection->peer) {
        hub_disconnect(connection->peer);
    }
    *connection = (struct connection){0};
}

static void configure(struct hub *hub, size_t choice)
{
    static const char *const files[] = {FAKE_CONFIG, "[library main]\nport = /dev/ttyS0\n"};
    static struct config *configs[ARRAY_LENGTH(files)];
    size_t i = choice % ARRAY_LENGTH(files);
    struct error error;
    if (!configs[i]) {
        configs[i] = config_parse("fuzz.conf", files[i], strlen(files[i]), &error);
    }
    hub_configure(hub, &(struct running_config){configs[i], files[i], strlen(files[i])}, choice);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct hub_services services = {.send = check_sent, .close = mark_closing};
    log_set_level(LOG_LEVEL_SILENT);
    struct gateway gateway = {0};
    struct connection connections[PEER_COUNT] = {0};
    struct hub *hub = hub_new(&gateway, &services);
    configure(hub, 0);

    for (struct reader script = reader_of(data, size); script.left > 0;) {
        uint8_t choice = read_u8(&script);
        uint8_t length = read_u8(&script);
        struct reader bytes = read_part(&script, MIN(length, script.left));
        struct connection *connection = &connections[choice % PEER_COUNT];
        switch ((enum action)(choice / PEER_COUNT % ACTION_COUNT)) {
        case SEND:
            if (!connection->peer) {
                connection->peer = hub_connect(hub, connection);
            }
            hub_receive(connection->peer, bytes.data, bytes.left);
            break;
        case HANG_UP:
            hang_up(connection);
            break;
        case COMPLETE:
            fake_complete(gateway.newest, choice % PEER_COUNT,
                          &(struct nexus_completion){.data_in = bytes.data,
                                                     .data_in_length = (uint32_t)bytes.left});
            break;
        case CHECK_SESSIONS:
            hub_check_sessions(hub);
            break;
        default:
            configure(hub, choice);
        }
    }
    for (size_t i = 0; i < PEER_COUNT; i++) {
        hang_up(&connections[i]);
    }
    hub_free(hub);
    buffer_free(&gateway.calls);
    return 0;
}
