/* Asking a changer on this machine which drives it has. It only reads, and with CURDATA,
 * which keeps the robot still, unless the changer refuses that bit. */
#include "gateway/setup/setup.h"

#include "base/clock.h"
#include "gateway/client/client.h"

#define TIMEOUT (30 * SECOND)

static bool ask(struct client *client, struct buffer *report)
{
    struct layout_query map = {.options = QUERY_CURDATA};
    enum query_result result = client_read_layout(client, &map);
    struct element_query drives = element_query_for_drives(&map.layout);
    while (result == QUERY_OK && drives.wanted.count > 0) {
        result = client_read_elements(client, &drives);
        element_query_collect(&drives, report);
    }
    return result == QUERY_OK || sense_key(client->outcome.sense) == KEY_ILLEGAL_REQUEST;
}

bool robot_ask_for_drives(const char *device, struct buffer *report, struct error *error)
{
    static const volatile sig_atomic_t never_interrupted = 0;
    const struct client_login login = {.url = device,
                                       .initiator = CLIENT_DEFAULT_INITIATOR,
                                       .timeout = TIMEOUT,
                                       .interrupt = &never_interrupted};
    struct client client = {0};
    bool asked = client_open(&client, &login) && ask(&client, report);
    *error = client.error;
    client_close(&client);
    return asked;
}
