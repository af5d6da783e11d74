#include "handlers/iscsi/core/keys.h"

#include "base/text.h"
#include "handlers/iscsi/core/bounds.h"

#include <string.h>

enum {
    SMALLEST_LENGTH = 512,
    LARGEST_LENGTH = 0xFFFFFF,
    DEFAULT_MAX_BURST = 256 * 1024,
    DEFAULT_FIRST_BURST = 64 * 1024,
    LEVEL_RFC_7144 = 2,
};

enum key_rule {
    RULE_DIGEST,
    RULE_TASK_REPORTING,
    RULE_AND,
    RULE_OR,
    RULE_MINIMUM,
    RULE_MAXIMUM,
    RULE_DECLARED_NUMBER,
    RULE_DECLARED_TEXT,
    RULE_REJECT,
};

static const struct key {
    const char *name;
    enum key_rule rule;
    enum parameter parameter;
    uint32_t ours;
    uint32_t lowest;
    uint32_t highest;
} keys[] = {
    {"HeaderDigest", RULE_DIGEST, .parameter = PARAMETER_HEADER_DIGEST},
    {"DataDigest", RULE_DIGEST, .parameter = PARAMETER_DATA_DIGEST},
    {"InitialR2T", RULE_OR, PARAMETER_INITIAL_R2T, .ours = false},
    {"ImmediateData", RULE_AND, PARAMETER_IMMEDIATE_DATA, .ours = true},
    {"MaxRecvDataSegmentLength", RULE_DECLARED_NUMBER, PARAMETER_HOST_SEGMENT, 0, SMALLEST_LENGTH,
     LARGEST_LENGTH},
    {"MaxBurstLength", RULE_MINIMUM, PARAMETER_MAX_BURST, DEFAULT_MAX_BURST, SMALLEST_LENGTH,
     LARGEST_LENGTH},
    {"FirstBurstLength", RULE_MINIMUM, PARAMETER_FIRST_BURST, DEFAULT_FIRST_BURST, SMALLEST_LENGTH,
     LARGEST_LENGTH},
    {"MaxConnections", RULE_MINIMUM, .ours = 1, .lowest = 1, .highest = UINT16_MAX},
    {"MaxOutstandingR2T", RULE_MINIMUM, .ours = 1, .lowest = 1, .highest = UINT16_MAX},
    {"DefaultTime2Wait", RULE_MAXIMUM, .ours = 0, .highest = 3600},
    {"DefaultTime2Retain", RULE_MINIMUM, .ours = 0, .highest = 3600},
    {"ErrorRecoveryLevel", RULE_MINIMUM, .ours = 0, .highest = 2},
    {"iSCSIProtocolLevel", RULE_MINIMUM, .ours = LEVEL_RFC_7144, .highest = 31},
    {"DataPDUInOrder", RULE_OR, .ours = true},
    {"DataSequenceInOrder", RULE_OR, .ours = true},
    {"RDMAExtensions", RULE_AND, .ours = false},
    {"TaskReporting", .rule = RULE_TASK_REPORTING},
    {"InitiatorAlias", .rule = RULE_DECLARED_TEXT},
    /* Markers are obsolete (13.25), but hosts still offer them, and expect No. */
    {"IFMarker", RULE_AND, .ours = false},
    {"OFMarker", RULE_AND, .ours = false},
    {"IFMarkInt", .rule = RULE_REJECT},
    {"OFMarkInt", .rule = RULE_REJECT},
    /* Only for after the login. */
    {"SendTargets", .rule = RULE_REJECT},
};

_Static_assert(ARRAY_LENGTH(keys) <= 32, "parameters.offered has a bit for each key");

struct parameters keys_defaults(void)
{
    return (struct parameters){.value = {
                                   [PARAMETER_INITIAL_R2T] = true,
                                   [PARAMETER_IMMEDIATE_DATA] = true,
                                   [PARAMETER_HOST_SEGMENT] = ISCSI_LOGIN_SEGMENT_LIMIT,
                                   [PARAMETER_MAX_BURST] = DEFAULT_MAX_BURST,
                                   [PARAMETER_FIRST_BURST] = DEFAULT_FIRST_BURST,
                               }};
}

static const struct key *find_key(const char *name)
{
    for (size_t i = 0; i < ARRAY_LENGTH(keys); i++) {
        if (strcmp(keys[i].name, name) == 0) {
            return &keys[i];
        }
    }
    return NULL;
}

static bool answer_list(const struct key *key, const char *offer, const char *const *choices,
                        size_t count, uint32_t *result, struct buffer *reply)
{
    int chosen = value_choose(offer, choices, count);
    if (chosen < 0) {
        return false;
    }
    *result = (uint32_t)chosen;
    pairs_add(reply, key->name, choices[chosen]);
    return true;
}

static bool answer_boolean(const struct key *key, const char *offer, uint32_t *result,
                           struct buffer *reply)
{
    bool theirs = strcmp(offer, "Yes") == 0;
    if (!theirs && strcmp(offer, "No") != 0) {
        return false;
    }
    *result = key->rule == RULE_AND ? theirs && key->ours : theirs || key->ours;
    pairs_add(reply, key->name, *result ? "Yes" : "No");
    return true;
}

static bool answer_number(const struct key *key, const char *offer, uint32_t *result,
                          struct buffer *reply)
{
    uint64_t theirs = 0;
    if (!text_to_uint(offer, key->lowest, key->highest, &theirs)) {
        return false;
    }
    *result = (uint32_t)theirs;
    if (key->rule != RULE_DECLARED_NUMBER) {
        *result = key->rule == RULE_MINIMUM ? MIN(*result, key->ours) : MAX(*result, key->ours);
        pairs_add_number(reply, key->name, *result);
    }
    return true;
}

/* False if the offer holds no value that we can take. */
static bool answer_key(const struct key *key, const char *offer, uint32_t *result,
                       struct buffer *reply)
{
    static const char *const digests[] = {[false] = "None", [true] = "CRC32C"};
    static const char *const reporting[] = {"RFC3720"};
    switch (key->rule) {
    case RULE_DIGEST:
        return answer_list(key, offer, digests, ARRAY_LENGTH(digests), result, reply);
    case RULE_TASK_REPORTING:
        return answer_list(key, offer, reporting, ARRAY_LENGTH(reporting), result, reply);
    case RULE_AND:
    case RULE_OR:
        return answer_boolean(key, offer, result, reply);
    case RULE_MINIMUM:
    case RULE_MAXIMUM:
    case RULE_DECLARED_NUMBER:
        return answer_number(key, offer, result, reply);
    case RULE_DECLARED_TEXT:
        return true;
    case RULE_REJECT:
        break;
    }
    return false;
}

static bool answer(const struct key *key, struct parameters *parameters, const struct pair *offer,
                   struct buffer *reply, struct error *error)
{
    if (!key) {
        /* Such a value is the host's answer to a key of ours, and needs no reply. */
        if (strcmp(offer->value, "NotUnderstood") != 0) {
            pairs_add(reply, offer->key, "NotUnderstood");
        }
        return true;
    }
    /* 13.14: the first burst is no longer than any other. */
    struct key bounded = *key;
    if (key->parameter == PARAMETER_FIRST_BURST) {
        bounded.ours = MIN(key->ours, parameters->value[PARAMETER_MAX_BURST]);
    }
    if (answer_key(&bounded, offer->value, &parameters->value[key->parameter], reply)) {
        return true;
    }
    if (key->rule == RULE_DECLARED_NUMBER) {
        return error_set(error, "its %s is not from %u to %u", key->name, key->lowest,
                         key->highest);
    }
    pairs_add(reply, key->name, "Reject");
    return true;
}

static bool is_declaration(const struct key *key)
{
    return key->rule == RULE_DECLARED_NUMBER || key->rule == RULE_DECLARED_TEXT;
}

bool keys_answer_last(const char *name)
{
    const struct key *key = find_key(name);
    return key && key->parameter == PARAMETER_FIRST_BURST;
}

bool keys_answer_in_login(struct parameters *parameters, const struct pair *offer,
                          struct buffer *reply, struct error *error)
{
    const struct key *key = find_key(offer->key);
    if (key && !is_declaration(key)) {
        uint32_t bit = UINT32_C(1) << (key - keys);
        if (parameters->offered & bit) {
            return error_set(error, "it offered %s twice", key->name);
        }
        parameters->offered |= bit;
    }
    return answer(key, parameters, offer, reply, error);
}

bool keys_answer_in_session(struct parameters *parameters, const struct pair *offer,
                            struct buffer *reply, struct error *error)
{
    const struct key *key = find_key(offer->key);
    if (key && !is_declaration(key)) {
        pairs_add(reply, key->name, "Reject");
        return true;
    }
    return answer(key, parameters, offer, reply, error);
}

void keys_inherit(struct parameters *parameters, const struct parameters *session)
{
    static const enum parameter lasting[] = {PARAMETER_INITIAL_R2T, PARAMETER_IMMEDIATE_DATA,
                                             PARAMETER_MAX_BURST, PARAMETER_FIRST_BURST};
    for (size_t i = 0; i < ARRAY_LENGTH(lasting); i++) {
        parameters->value[lasting[i]] = session->value[lasting[i]];
    }
}

void keys_declare(struct buffer *reply)
{
    pairs_add_number(reply, "MaxRecvDataSegmentLength", ISCSI_SEGMENT_LIMIT);
}
