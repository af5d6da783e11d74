/* Login text, with and without CHAP. Each line of the input is one Login Request: a byte of flags,
 * and then its text. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/iscsi/rig.h"

#include <stdlib.h>
#include <string.h>

static const struct iscsi_credentials credentials = {"user", "host-secret-1", "gateway",
                                                     "target-secret-2"};

static void send_login(struct wire *wire, uint8_t flags, const uint8_t *text, size_t length)
{
    uint8_t header[48] = {0x43, flags};
    struct writer out = writer_of(header, sizeof header);
    write_uint_at(&out, 5, length, 3);
    rig_send(wire, header, sizeof header);
    rig_send(wire, text, length);
    rig_send(wire, "\0\0\0", -length % 4);
}

/* True if the text opened a nexus. */
static bool log_in(const uint8_t *data, size_t size, struct iscsi_credentials required)
{
    rig_start(3);
    rig.credentials = required;
    struct wire *wire = rig_connect("192.0.2.7");
    for (struct reader in = reader_of(data, size); in.left > 0;) {
        uint8_t flags = read_u8(&in);
        const uint8_t *end = memchr(in.data, '\n', in.left);
        size_t length = end ? (size_t)(end - in.data) : in.left;
        send_login(wire, flags, read_bytes(&in, length), length);
        read_skip(&in, 1);
    }
    rig_stop();
    return rig.most_nexuses > 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    log_in(data, size, (struct iscsi_credentials){0});
    /* The corpus holds the right responses for the first secret, and none for the second. */
    log_in(data, size, credentials);
    if (log_in(data, size, (struct iscsi_credentials){.user = "user", .secret = "never-guessed"})) {
        abort();
    }
    return 0;
}
