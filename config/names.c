#include "config/names.h"

#include "base/text.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <sys/utsname.h>

#define DIGITS "0123456789"
#define HEX_DIGITS DIGITS "abcdef"
#define LABEL_LETTERS DIGITS "abcdefghijklmnopqrstuvwxyz._-"

enum {
    WWPN_DIGITS = 16,
    LONG_NAA_DIGITS = 32,
};

static bool made_of(const char *text, const char *letters)
{
    return text[strspn(text, letters)] == '\0';
}

/* What follows `prefix`; NULL if `text` does not start with it. */
static const char *after(const char *prefix, const char *text)
{
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

static bool is_hex(const char *text, size_t digits)
{
    return text && strlen(text) == digits && made_of(text, HEX_DIGITS);
}

bool name_is_label(const char *text)
{
    return isalnum((unsigned char)text[0]) && strlen(text) < CONFIG_LABEL_SIZE &&
           made_of(text, LABEL_LETTERS);
}

/* RFC 7143, 4.2.7. The date is not checked and '_' is let through, because initiators build their
 * names from host names, and the admin cannot always change them. */
static bool is_iscsi_name(const char *text)
{
    const char *qualified = after("iqn.", text);
    return (qualified && *qualified && made_of(qualified, LABEL_LETTERS ":")) ||
           is_hex(after("eui.", text), WWPN_DIGITS) || is_hex(after("naa.", text), WWPN_DIGITS) ||
           is_hex(after("naa.", text), LONG_NAA_DIGITS);
}

/* Rewrites 0x2100..., as sysfs shows it, and 21:00:... or 21-00-..., as switches do. */
static bool canonical_wwpn(char *text)
{
    const char *in = after("0x", text) ? after("0x", text) : text;
    size_t digits = 0;
    for (; *in; in++) {
        if ((*in != ':' && *in != '-') || digits % 2 != 0) {
            text[digits++] = *in;
        }
    }
    text[digits] = '\0';
    return is_hex(text, WWPN_DIGITS);
}

bool name_parse(const char *text, struct config_name *name)
{
    char lower[CONFIG_NAME_SIZE];
    if (!text_copy(lower, sizeof lower, text)) {
        return false;
    }
    for (char *letter = lower; *letter; letter++) {
        *letter = (char)tolower((unsigned char)*letter);
    }
    if (strcmp(lower, "loopback") == 0) {
        name->kind = NAME_LOOPBACK;
    } else if (is_iscsi_name(lower)) {
        name->kind = NAME_ISCSI;
    } else if (canonical_wwpn(lower)) {
        name->kind = NAME_WWPN;
    } else {
        return false;
    }
    return text_copy(name->text, sizeof name->text, lower);
}

/* The rule of normalize_wwn() in rtslib-fb 2.1.75. */
bool name_suits_rtslib(const char *text)
{
    if (after("naa.", text)) {
        return is_hex(after("naa.", text), WWPN_DIGITS) && strchr("125", *after("naa.", text));
    }
    return after("eui.", text) ||
           (fnmatch("iqn.[0-9][0-9][0-9][0-9]-[01][0-9].*.*", text, 0) == 0 && !strchr(text, '_'));
}

struct config_name name_default_target(const char *library)
{
    struct config_name name = {.kind = NAME_ISCSI};
    snprintf(name.text, sizeof name.text, "iqn.2026-12.local.adtgw:%s", library);
    for (char *underscore; (underscore = strchr(name.text, '_'));) {
        *underscore = '-';
    }
    return name;
}

struct config_name name_default_initiator(const char *library)
{
    struct utsname machine = {0};
    uname(&machine);
    machine.nodename[strcspn(machine.nodename, ".")] = '\0';
    for (char *letter = machine.nodename; *letter; letter++) {
        *letter = isalnum((unsigned char)*letter) ? (char)tolower((unsigned char)*letter) : '-';
    }
    char place[sizeof machine.nodename + CONFIG_LABEL_SIZE];
    snprintf(place, sizeof place, "%s:%s", machine.nodename, library);
    return name_default_target(place);
}
