#include "backends/iscsi/url.h"

#include "base/alloc.h"
#include "base/text.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define SCHEME "iscsi://"

bool url_portal_parse(const char *text, struct url_portal *portal)
{
    if (!address_split(text, ISCSI_DEFAULT_PORT, portal->host, &portal->port)) {
        return false;
    }
    /* Anything else is more likely a piece of a secret than a name to look up and to log. */
    const char *marks = strchr(portal->host, ':') ? ".-_:%" : ".-_";
    for (const char *next = portal->host; *next; next++) {
        if (!isalnum((unsigned char)*next) && !strchr(marks, *next)) {
            return false;
        }
    }
    return portal->port != 0;
}

static bool copy_field(char field[URL_FIELD_SIZE], const char *text)
{
    return text_copy(field, URL_FIELD_SIZE, text ? text : "");
}

/* A target's name may have %XX for any byte. */
static bool decode_target(const char *text, char target[URL_FIELD_SIZE])
{
    size_t length = 0;
    for (; *text && length < URL_FIELD_SIZE - 1; length++) {
        uint8_t byte = (uint8_t)*text++;
        if (byte == '%') {
            char digits[3];
            size_t count = 0;
            text_copy(digits, sizeof digits, text);
            if (!text_from_hex(digits, &byte, 1, &count) || count != 1 || byte == 0) {
                return false;
            }
            text += 2;
        }
        target[length] = (char)byte;
    }
    target[length] = '\0';
    return length > 0 && !*text;
}

static bool parse_place(char *text, struct target_url *url)
{
    char *at = strrchr(text, '@');
    if (at) {
        *at = '\0';
        const char *user = strsep(&text, strchr(text, '%') ? "%" : ":");
        if (!copy_field(url->ours.user, user) || (text && !copy_field(url->ours.secret, text))) {
            return false;
        }
        text = at + 1;
    }
    const char *portal = strsep(&text, "/");
    const char *target = strsep(&text, "/");
    uint64_t lun = 0;
    bool valid = text && text_to_uint(text, 0, UINT8_MAX, &lun) &&
                 url_portal_parse(portal, &url->portal) && decode_target(target, url->target);
    url->lun = (uint8_t)lun;
    return valid;
}

static bool parse_argument(char *value, struct target_url *url)
{
    const char *name = strsep(&value, "=");
    if (!value) {
        return false;
    }
    if (strcmp(name, "header_digest") == 0) {
        url->header_digest = strcmp(value, "none") == 0 ? DIGEST_NEVER : DIGEST_ALWAYS;
        return url->header_digest == DIGEST_NEVER || strcmp(value, "crc32c") == 0;
    }
    if (strcmp(name, "target_user") == 0) {
        return copy_field(url->theirs.user, value);
    }
    return strcmp(name, "target_password") == 0 && copy_field(url->theirs.secret, value);
}

static bool parse(char *text, struct target_url *url, struct error *error)
{
    char *place = strsep(&text, "?");
    if (strncmp(place, SCHEME, strlen(SCHEME)) != 0 || !parse_place(place + strlen(SCHEME), url)) {
        return error_set(error,
                         "the URL must be " SCHEME "[USER%%SECRET@]HOST[:PORT]/TARGET/LUN, with a "
                         "LUN from 0 to 255 and at most 255 bytes in each part");
    }
    while (text) {
        if (!parse_argument(strsep(&text, "&"), url)) {
            return error_set(error, "after '?' the URL takes only header_digest=crc32c or none, "
                                    "target_user=NAME and target_password=SECRET");
        }
    }
    return true;
}

bool target_url_parse(const char *text, struct target_url *url, struct error *error)
{
    *url = (struct target_url){0};
    copy_field(url->ours.user, getenv("LIBISCSI_CHAP_USERNAME"));
    copy_field(url->ours.secret, getenv("LIBISCSI_CHAP_PASSWORD"));
    copy_field(url->theirs.user, getenv("LIBISCSI_CHAP_TARGET_USERNAME"));
    copy_field(url->theirs.secret, getenv("LIBISCSI_CHAP_TARGET_PASSWORD"));
    char *copy = alloc_string(text);
    bool valid = parse(copy, url, error);
    free(copy);
    return valid;
}
