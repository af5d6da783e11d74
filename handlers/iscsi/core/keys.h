/* Negotiation of the operational keys (RFC 7143 6.2 and 13). The host proposes; we only answer. */
#pragma once

#include "base/error.h"
#include "handlers/iscsi/core/pairs.h"

/* The results that matter to us. Each other key can only end at the one value that we support. */
enum parameter {
    PARAMETER_UNUSED,
    PARAMETER_HEADER_DIGEST,
    PARAMETER_DATA_DIGEST,
    PARAMETER_INITIAL_R2T,
    PARAMETER_IMMEDIATE_DATA,
    PARAMETER_HOST_SEGMENT, /* the host's MaxRecvDataSegmentLength */
    PARAMETER_MAX_BURST,
    PARAMETER_FIRST_BURST,
    PARAMETER_COUNT,
};

struct parameters {
    uint32_t value[PARAMETER_COUNT];
    uint32_t offered; /* a bit for each key that the login has settled */
};

struct parameters keys_defaults(void);

/* Whether the answer to this key depends on another's, and so must come after the rest. */
bool keys_answer_last(const char *name);

/* Each adds the answer to one key, if it needs any. False if the host broke the rules. */
bool keys_answer_in_login(struct parameters *parameters, const struct pair *offer,
                          struct buffer *reply, struct error *error);
bool keys_answer_in_session(struct parameters *parameters, const struct pair *offer,
                            struct buffer *reply, struct error *error);

/* Takes over what holds for a whole session, and so outlives its first connection. */
void keys_inherit(struct parameters *parameters, const struct parameters *session);

/* Adds what we declare without being asked. */
void keys_declare(struct buffer *reply);
