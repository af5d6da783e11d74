/* A connection's whole life. The input is a series of steps: a byte that picks the action, a 16-bit
 * length, and for bytes from a host, that many. */
#include "base/clock.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/iscsi/rig.h"

#include <stdlib.h>

enum action {
    ACTION_SEND,
    ACTION_COMPLETE,
    ACTION_FINISH_FUNCTION,
    ACTION_WAIT,
    ACTION_READ,
    ACTION_CONNECT,
    ACTION_ANSWER_AT_ONCE,
    ACTION_COUNT,
};

static struct wire *act(struct wire *wire, struct reader *in)
{
    static const uint8_t zeros[UINT16_MAX];
    static const struct nexus_completion small = {.data_in = zeros, .data_in_length = 600};
    enum action action = read_u8(in) % ACTION_COUNT;
    uint16_t amount = read_u16(in);
    size_t length = MIN(amount, in->left);
    switch (action) {
    case ACTION_SEND:
        if (length > 0) {
            rig_send(wire, read_bytes(in, length), length);
        }
        break;
    case ACTION_COMPLETE:
        if (wire->nexus && wire->nexus->command_count > 0) {
            rig_complete(wire, amount % wire->nexus->command_count,
                         &(struct nexus_completion){.status = amount & STATUS_CHECK_CONDITION,
                                                    .sense = zeros,
                                                    .sense_length = amount & 2 ? 18 : 0,
                                                    .data_in = zeros,
                                                    .data_in_length = amount});
        }
        break;
    case ACTION_FINISH_FUNCTION:
        if (wire->nexus && wire->nexus->function_count > 0) {
            rig_finish_function(wire, amount % (TMF_NO_SUCH_LUN + 1));
        }
        break;
    case ACTION_WAIT:
        rig_wait(amount * MILLISECOND);
        break;
    case ACTION_READ:
        rig_allow_reading(wire, amount);
        break;
    case ACTION_CONNECT:
        return rig_connect("192.0.2.7");
    default:
        rig.answer = rig.answer ? NULL : &small;
        break;
    }
    return wire;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    rig_start(9);
    rig.extra_targets = 20;
    struct wire *wire = rig_connect("192.0.2.7");
    for (struct reader in = reader_of(data, size); in.left > 0;) {
        wire = act(wire, &in);
    }
    /* Whatever a host has done, silence must end its connection. */
    rig_wait(120 * SECOND);
    for (wire = rig.wires; wire; wire = wire->next) {
        if (wire->connection || wire->nexus) {
            abort();
        }
    }
    rig_stop();
    return 0;
}
