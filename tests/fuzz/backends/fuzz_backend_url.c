/* A changer's URL. Whatever passes has a host that is safe to look up and to log. */
#include "backends/iscsi/url.h"
#include "base/buffer.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct buffer text = {0};
    buffer_append(&text, data, size);
    buffer_extend(&text, 1);
    struct target_url url;
    struct error error;
    if (target_url_parse((const char *)text.data, &url, &error) &&
        (!url.portal.host[0] || strpbrk(url.portal.host, "@/? \n") || !url.target[0])) {
        abort();
    }
    buffer_free(&text);
    return 0;
}
