/* iscsi://[USER%SECRET@]HOST[:PORT]/TARGET/LUN[?NAME=VALUE&...], as libiscsi's tools take it.
 * libiscsi's own parser cuts a long URL in silence, splits a secret at its first '@', repeats the
 * URL in its errors, and crashes on an argument with no value. */
#pragma once

#include "base/address.h"
#include "base/error.h"

enum {
    ISCSI_DEFAULT_PORT = 3260,
    URL_FIELD_SIZE = 256, /* libiscsi keeps 255 bytes of each name and secret */
};

enum url_digest {
    DIGEST_IF_ASKED,
    DIGEST_NEVER,
    DIGEST_ALWAYS,
};

/* Both empty where CHAP is not used. */
struct url_account {
    char user[URL_FIELD_SIZE];
    char secret[URL_FIELD_SIZE];
};

struct url_portal {
    char host[ADDRESS_HOST_SIZE];
    uint16_t port;
};

struct target_url {
    struct url_portal portal;
    char target[URL_FIELD_SIZE];
    uint8_t lun;
    struct url_account ours;   /* by default from LIBISCSI_CHAP_USERNAME and _PASSWORD */
    struct url_account theirs; /* by default from LIBISCSI_CHAP_TARGET_USERNAME and _PASSWORD */
    enum url_digest header_digest;
};

/* The error repeats no part of `text`. */
bool target_url_parse(const char *text, struct target_url *url, struct error *error);

/* HOST[:PORT], of a URL or of a redirect. */
bool url_portal_parse(const char *text, struct url_portal *portal);
