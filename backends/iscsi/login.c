#include "backends/iscsi/login.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

enum {
    SYN_RETRIES = 2 /* 7 s for an address that drops packets, before the next is tried */
};

struct iscsi_context *login_prepare(const struct login_settings *settings, uint64_t identity)
{
    static const enum iscsi_header_digest digests[] = {
        [DIGEST_IF_ASKED] = ISCSI_HEADER_DIGEST_NONE_CRC32C,
        [DIGEST_NEVER] = ISCSI_HEADER_DIGEST_NONE,
        [DIGEST_ALWAYS] = ISCSI_HEADER_DIGEST_CRC32C,
    };
    const struct target_url *url = &settings->url;
    struct iscsi_context *iscsi = iscsi_create_context(settings->initiator);
    if (!iscsi) {
        abort(); /* out of memory */
    }
    iscsi_set_noautoreconnect(iscsi, 1);
    iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL);
    iscsi_set_targetname(iscsi, url->target);
    iscsi_set_header_digest(iscsi, digests[url->header_digest]);
    iscsi_set_isid_random(iscsi, (uint32_t)(identity >> 16), (uint16_t)identity);
    iscsi_set_initiator_username_pwd(iscsi, url->ours.user, url->ours.secret);
    if (url->ours.user[0] && url->ours.secret[0]) {
        iscsi_set_target_username_pwd(iscsi, url->theirs.user, url->theirs.secret);
    }
    iscsi_set_tcp_syncnt(iscsi, SYN_RETRIES);
    return iscsi;
}

void login_explain(const struct login_settings *settings, enum login_step step, const char *place,
                   const char *cause, struct error *problem)
{
    char reason[URL_FIELD_SIZE];
    text_from_field(reason, sizeof reason, cause, strcspn(cause, "\n"));
    switch (step) {
    case STEP_LOOKUP:
        error_set(problem, "cannot connect to %s: %s. Check the host's name", place, reason);
        break;
    case STEP_CONNECT:
        error_set(
            problem,
            "cannot connect to %s: %s. Check that the target runs and listens on that address",
            place, reason);
        break;
    case STEP_LOGIN:
        error_set(problem, "cannot log in to %s at %s as %s: %s. %s", settings->url.target, place,
                  settings->initiator, reason, settings->login_advice.text);
        break;
    case STEP_DONE:
        error_set(problem, "the connection was lost (%s: %s). Check the target and the network",
                  place, reason);
    }
}
