#include "handlers/iscsi/core/chap.h"

#include "base/text.h"
#include "handlers/iscsi/core/pairs.h"

#include <nettle/md5.h>
#include <nettle/memops.h>
#include <nettle/nettle-meta.h>
#include <nettle/sha1.h>
#include <nettle/sha2.h>
#include <nettle/sha3.h>
#include <string.h>

enum {
    CHALLENGE_LIMIT = 1024
};

/* IANA's PPP authentication algorithms, and the hash that each number stands for. */
static const char *const algorithm_numbers[] = {"5", "6", "7", "8"};
static const struct nettle_hash *const algorithm_hashes[] = {&nettle_md5, &nettle_sha1,
                                                             &nettle_sha256, &nettle_sha3_256};

bool chap_owns_key(const char *key)
{
    return strcmp(key, "AuthMethod") == 0 || strncmp(key, "CHAP_", strlen("CHAP_")) == 0;
}

/* Also the size of our challenge. */
static size_t digest_size(const struct chap *chap)
{
    return algorithm_hashes[chap->algorithm]->digest_size;
}

static void compute_response(const struct chap *chap, uint8_t identifier, const char *secret,
                             const uint8_t *challenge, size_t length,
                             uint8_t response[CHAP_DIGEST_LIMIT])
{
    const struct nettle_hash *hash = algorithm_hashes[chap->algorithm];
    union {
        struct md5_ctx md5;
        struct sha1_ctx sha1;
        struct sha256_ctx sha256;
        struct sha3_256_ctx sha3;
    } state;
    hash->init(&state);
    hash->update(&state, 1, &identifier);
    hash->update(&state, strlen(secret), (const uint8_t *)secret);
    hash->update(&state, length, challenge);
    hash->digest(&state, hash->digest_size, response);
    explicit_bzero(&state, sizeof state);
}

static bool choose_method(struct chap *chap, const struct iscsi_credentials *credentials,
                          const struct buffer *request, struct buffer *reply, struct error *error)
{
    const char *offer = pairs_find(request, "AuthMethod");
    if (!offer) {
        return true;
    }
    const char *method = credentials->secret ? "CHAP" : "None";
    if (value_choose(offer, &method, 1) < 0) {
        return error_set(error, credentials->secret
                                    ? "it did not offer CHAP; give the host its chap_user and "
                                      "chap_secret"
                                    : "it insists on authentication; set chap_user and chap_secret "
                                      "in its [host] section");
    }
    pairs_add(reply, "AuthMethod", method);
    if (credentials->secret) {
        chap->state = CHAP_AWAITING_ALGORITHM;
    }
    return true;
}

static bool send_challenge(struct chap *chap, const struct buffer *request, struct buffer *reply,
                           struct error *error)
{
    const char *offer = pairs_find(request, "CHAP_A");
    int chosen =
        value_choose(offer ? offer : "", algorithm_numbers, ARRAY_LENGTH(algorithm_numbers));
    if (chosen < 0) {
        return error_set(error, "it offered none of MD5, SHA-1, SHA-256 and SHA3-256 for CHAP");
    }
    chap->algorithm = (size_t)chosen;
    chap->state = CHAP_AWAITING_RESPONSE;
    pairs_add(reply, "CHAP_A", algorithm_numbers[chosen]);
    pairs_add_number(reply, "CHAP_I", chap->nonce.identifier);
    pairs_add_binary(reply, "CHAP_C", chap->nonce.challenge, digest_size(chap));
    return true;
}

static bool check_response(const struct chap *chap, const struct iscsi_credentials *credentials,
                           const struct buffer *request, struct error *error)
{
    const char *user = pairs_find(request, "CHAP_N");
    const char *encoded = pairs_find(request, "CHAP_R");
    uint8_t response[CHAP_DIGEST_LIMIT];
    size_t length = 0;
    if (!user || !encoded || !value_to_binary(encoded, response, sizeof response, &length) ||
        length != digest_size(chap)) {
        return error_set(error, "its CHAP response is missing or malformed");
    }
    if (!credentials->secret) {
        return error_set(error, "its chap_secret was removed during the login");
    }
    uint8_t expected[CHAP_DIGEST_LIMIT];
    compute_response(chap, chap->nonce.identifier, credentials->secret, chap->nonce.challenge,
                     length, expected);
    if (!memeql_sec(response, expected, length) || strcmp(user, credentials->user) != 0) {
        return error_set(error, "its CHAP user or secret is wrong; compare the host's settings "
                                "with its [host] section");
    }
    return true;
}

/* Only for a host that has proven itself, so that a stranger gets no response to work on. */
static bool answer_challenge(const struct chap *chap, const struct iscsi_credentials *credentials,
                             const struct buffer *request, struct buffer *reply,
                             struct error *error)
{
    const char *number = pairs_find(request, "CHAP_I");
    const char *encoded = pairs_find(request, "CHAP_C");
    if (!number && !encoded) {
        return true;
    }
    uint64_t identifier = 0;
    uint8_t challenge[CHALLENGE_LIMIT];
    size_t length = 0;
    if (!number || !encoded || !text_to_uint(number, 0, UINT8_MAX, &identifier) ||
        !value_to_binary(encoded, challenge, sizeof challenge, &length)) {
        return error_set(error, "its CHAP challenge is malformed");
    }
    if (!credentials->mutual_secret) {
        return error_set(error,
                         "it asks for mutual CHAP, which its [host] section does not set up");
    }
    /* RFC 7143 9.2.1 forbids both, since either lets a response be reflected. */
    if (strcmp(credentials->secret, credentials->mutual_secret) == 0) {
        return error_set(error, "mutual CHAP needs a different secret in each direction");
    }
    if (length == digest_size(chap) && memeql_sec(challenge, chap->nonce.challenge, length)) {
        return error_set(error, "it sent our own CHAP challenge back");
    }
    uint8_t response[CHAP_DIGEST_LIMIT];
    compute_response(chap, (uint8_t)identifier, credentials->mutual_secret, challenge, length,
                     response);
    pairs_add(reply, "CHAP_N", credentials->mutual_user);
    pairs_add_binary(reply, "CHAP_R", response, digest_size(chap));
    return true;
}

bool chap_step(struct chap *chap, const struct iscsi_credentials *credentials,
               const struct buffer *request, struct buffer *reply, struct error *error)
{
    switch (chap->state) {
    case CHAP_NOT_CHOSEN:
        return choose_method(chap, credentials, request, reply, error);
    case CHAP_AWAITING_ALGORITHM:
        return send_challenge(chap, request, reply, error);
    case CHAP_AWAITING_RESPONSE:
        if (!check_response(chap, credentials, request, error) ||
            !answer_challenge(chap, credentials, request, reply, error)) {
            return false;
        }
        chap->state = CHAP_PROVEN;
        break;
    case CHAP_PROVEN:
        break;
    }
    return true;
}
