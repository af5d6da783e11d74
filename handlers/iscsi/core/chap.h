/* The security stage of a login: AuthMethod, then CHAP (RFC 7143 12.1.3, RFC 1994). */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "handlers/iscsi/core/policy.h"

enum {
    CHAP_DIGEST_LIMIT = 32
};

enum chap_state {
    CHAP_NOT_CHOSEN,
    CHAP_AWAITING_ALGORITHM,
    CHAP_AWAITING_RESPONSE,
    CHAP_PROVEN,
};

/* Start from zeros, and fill `nonce` with random bytes. */
struct chap {
    enum chap_state state;
    size_t algorithm;
    struct {
        uint8_t identifier;
        uint8_t challenge[CHAP_DIGEST_LIMIT];
    } nonce;
};

/* Whether `key` is for chap_step() to answer. */
bool chap_owns_key(const char *key);

/* Takes the whole text of one request, and adds the answers to `reply`. False if the host has
 * failed; the error never holds a secret, a challenge or a response. */
bool chap_step(struct chap *chap, const struct iscsi_credentials *credentials,
               const struct buffer *request, struct buffer *reply, struct error *error);
