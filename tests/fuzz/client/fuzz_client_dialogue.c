/* A move, against a library that gives any answers: each is a status, a length and the bytes. This
 * file stands in for session.c. Whatever comes, nothing is sent after MOVE MEDIUM, and only the
 * library's own word makes the move good. */
#include "gateway/client/move.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

static struct reader answers;
static bool move_was_sent;

struct client_session *client_session_open(const struct client_login *login, struct error *error)
{
    (void)login;
    (void)error;
    return NULL;
}

void client_session_close(struct client_session *session)
{
    (void)session;
}

bool client_session_run(struct client_session *session, const uint8_t *cdb, size_t cdb_size,
                        uint32_t allocation, struct client_reply *reply, struct error *error)
{
    (void)session;
    (void)cdb_size;
    (void)allocation;
    if (move_was_sent) {
        abort();
    }
    move_was_sent = cdb[0] == OP_MOVE_MEDIUM;
    reply->status = read_u8(&answers);
    struct reader bytes = read_part(&answers, read_u8(&answers));
    reply->data.length = 0;
    buffer_append(&reply->data, bytes.data, bytes.left);
    return !answers.overrun || error_set(error, "the connection was lost");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const sig_atomic_t no_interrupt;
    const struct client_place sources[] = {{.type = ELEMENT_SLOT, .number = 1}, {.barcode = "A"}};
    const struct client_place destination = {.type = ELEMENT_SLOT, .number = 2};
    for (size_t i = 0; i < ARRAY_LENGTH(sources); i++) {
        answers = reader_of(data, size);
        move_was_sent = false;
        struct client client = {.interrupt = &no_interrupt};
        struct client_move move = client_move(&client, &sources[i], &destination);
        bool good = move_was_sent && !answers.overrun &&
                    (client.reply.status == STATUS_GOOD ||
                     sense_key(client.outcome.sense) == KEY_RECOVERED_ERROR);
        if (move.sent != move_was_sent || good != (move.result == CLIENT_GOOD)) {
            abort();
        }
        client_close(&client);
    }
    return 0;
}
