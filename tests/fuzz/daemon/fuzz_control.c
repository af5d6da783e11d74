/* Any bytes as a request and as a reply on the control socket. Whatever refuses a request must
 * reach the client as one well-formed line. */
#include "gateway/daemon/control_protocol.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error;
    json_t *result = NULL;
    if ((control_read_reply(data, size, &result, &error) == CONTROL_DONE) !=
        json_is_object(result)) {
        abort();
    }
    uint8_t status = 0;
    struct buffer bytes = {0};
    control_read_command_result(result, &status, &bytes, &error);
    buffer_free(&bytes);
    json_decref(result);

    struct control_request request;
    bool understood = control_read_request(data, size, &request, &error);
    struct buffer reply = {0};
    control_write_refusal(&reply, CONTROL_DENIED, understood ? request.library : error.text);
    if (memchr(reply.data, '\n', reply.length) != reply.data + reply.length - 1 ||
        control_read_reply(reply.data, reply.length, &result, &error) != CONTROL_DENIED) {
        abort();
    }
    buffer_free(&reply);
    return 0;
}
