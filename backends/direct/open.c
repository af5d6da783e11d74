#include "backends/direct/open.h"

#include "backends/iscsi/backend.h"
#include "backends/presence.h"
#include "backends/sg/backend.h"

#include <string.h>

struct backend *direct_backend_open(const struct direct_options *options, struct error *error)
{
    /* A mistyped URL is no path: it would be logged, and may hold a secret. */
    const char *address = options->address;
    bool is_path = address[0] == '/' || !strpbrk(address, ":@");
    return is_path ? sg_backend_new(options) : iscsi_backend_new(options, error);
}

struct direct_options direct_options_of(uv_loop_t *loop, const struct config_library *library)
{
    return (struct direct_options){
        .loop = loop,
        .address = library->port,
        .initiator = library->port_initiator,
        .chap_user = library->port_chap.user,
        .chap_secret = library->port_chap.secret,
        .login_advice = "Check the target's name in `port`, that the target admits "
                        "`port_initiator`, and `port_chap_user` and `port_chap_secret`",
    };
}

const char *direct_backend_problem(const struct backend *backend)
{
    const char *text = CONTAINER_OF(backend, struct presence, backend)->problem.text;
    return text[0] ? text : NULL;
}
