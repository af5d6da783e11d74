/* As whom we log in, and what the admin is told when a step of it fails. */
#pragma once

#include "backends/iscsi/libiscsi.h"
#include "backends/iscsi/url.h"

#include <uv.h>

struct login_settings {
    uv_loop_t *loop;
    struct target_url url;
    char initiator[URL_FIELD_SIZE];
    struct error login_advice;
    uint64_t timeout;
};

enum login_step {
    STEP_LOOKUP,
    STEP_CONNECT,
    STEP_LOGIN,
    STEP_DONE,
};

/* A context that has yet to connect. The low 40 bits of `identity` become the ISID. */
struct iscsi_context *login_prepare(const struct login_settings *settings, uint64_t identity);

/* `place` is the host or the portal. */
void login_explain(const struct login_settings *settings, enum login_step step, const char *place,
                   const char *cause, struct error *problem);
