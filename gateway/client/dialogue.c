#include "gateway/client/dialogue.h"

#include "base/clock.h"
#include "gateway/client/progress.h"
#include "gateway/daemon/control_client.h"

#include <inttypes.h>
#include <poll.h>

enum {
    POLL_MILLISECONDS = 200
};

bool client_dialogue_run(int connection, const uint8_t *cdb, uint64_t timeout,
                         const volatile sig_atomic_t *interrupt, struct client_reply *reply,
                         struct error *error)
{
    control_send_command(connection, cdb);
    uint64_t deadline = clock_now() + timeout;
    struct pollfd wanted = {.fd = connection, .events = POLLIN};
    for (; poll(&wanted, 1, POLL_MILLISECONDS) <= 0; progress_tick()) {
        if (*interrupt) {
            return error_set(error, "interrupted");
        }
        if (clock_now() >= deadline) {
            return error_set(error, "no answer within %" PRIu64 " s", timeout / SECOND);
        }
    }
    return control_receive_status(connection, &reply->status, &reply->data, error);
}
