/* The key `port`: a device's path or a URL, and the kind of link that it asks for. */
#include "base/address.h"
#include "base/alloc.h"
#include "base/text.h"
#include "config/names.h"
#include "config/values.h"

#include <ctype.h>
#include <fnmatch.h>
#include <linux/major.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define TCP_PREFIX "tcp://"
#define ISCSI_PREFIX "iscsi://"

enum {
    ADT_TCP_PORT = 4169,
    ISCSI_TCP_PORT = 3260,
};

static bool has_scheme(const char *text, const char *prefix)
{
    return strncasecmp(text, prefix, strlen(prefix)) == 0;
}

/* Appends HOST[:PORT] in its one spelling. */
static bool add_authority(struct buffer *url, const char *text, uint16_t default_port)
{
    char host[ADDRESS_HOST_SIZE];
    uint16_t port = 0;
    if (!address_split(text, default_port, host, &port) || port == 0) {
        return false;
    }
    bool ipv6 = strchr(host, ':');
    for (char *letter = host; *letter; letter++) {
        if (!isalnum((unsigned char)*letter) && !strchr(ipv6 ? ".-_:%" : ".-_", *letter)) {
            return false;
        }
        *letter = (char)tolower((unsigned char)*letter);
    }
    buffer_format(url, "%s%s%s:%u", ipv6 ? "[" : "", host, ipv6 ? "]" : "", port);
    return true;
}

/* The target's name keeps its case, since some targets compare it as it is. */
static bool add_iscsi_place(struct buffer *url, const char *text)
{
    char *authority = alloc_string(text);
    char *lun = authority;
    strsep(&lun, "/");
    const char *target = strsep(&lun, "/");
    struct config_name name;
    uint64_t number = 0;
    bool good = lun && name_parse(target, &name) && name.kind == NAME_ISCSI &&
                text_to_uint(lun, 0, UINT8_MAX, &number) &&
                add_authority(url, authority, ISCSI_TCP_PORT);
    if (good) {
        buffer_format(url, "/%s/%u", target, (unsigned)number);
    }
    free(authority);
    return good;
}

static bool parse_port(struct value *value, const char *text)
{
    bool tcp = has_scheme(text, TCP_PREFIX);
    if (!tcp && !has_scheme(text, ISCSI_PREFIX) && value_parse_path(value, text)) {
        return true;
    }
    /* libiscsi's own URLs carry USER%SECRET@ before the host, or target_password after a '?'. */
    if (strchr(text, '@') || strcasestr(text, "password")) {
        value->advice = "a URL may hold no user name or secret; set port_chap_user and "
                        "port_chap_secret instead";
        return false;
    }
    value->private = strpbrk(text, "%?");
    struct buffer url = {0};
    buffer_format(&url, "%s", tcp ? TCP_PREFIX : ISCSI_PREFIX);
    bool good = tcp ? add_authority(&url, text + url.length, ADT_TCP_PORT)
                    : has_scheme(text, ISCSI_PREFIX) && add_iscsi_place(&url, text + url.length);
    text_copy(value->field, value->size, (const char *)url.data);
    buffer_free(&url);
    return good;
}

const struct value_type value_port = {
    .allowed = "the path of a changer such as /dev/sg3, of a serial device such as /dev/ttyUSB0, "
               "tcp://HOST:PORT or iscsi://HOST[:PORT]/TARGET/LUN",
    .parse = parse_port,
    .show = value_show_text,
    .highest = CONFIG_PATH_SIZE - 1};

static bool has_scsi_name(const char *path)
{
    static const char *const patterns[] = {"/dev/sg[0-9]*", "/dev/sch[0-9]*", "/dev/tape/*",
                                           "/dev/changer*", "sg[0-9]*",       "sch[0-9]*"};
    for (size_t i = 0; i < ARRAY_LENGTH(patterns); i++) {
        if (fnmatch(patterns[i], path, 0) == 0) {
            return true;
        }
    }
    return false;
}

enum config_port_kind config_kind_of_port(const char *port)
{
    if (has_scheme(port, ISCSI_PREFIX)) {
        return PORT_ISCSI;
    }
    struct stat node;
    if (stat(port, &node) == 0 && (S_ISCHR(node.st_mode) || S_ISBLK(node.st_mode))) {
        /* A disk or a drive counts, so that it is refused for what it is. */
        unsigned driver = major(node.st_rdev);
        bool scsi = S_ISBLK(node.st_mode) || driver == SCSI_GENERIC_MAJOR ||
                    driver == SCSI_CHANGER_MAJOR || driver == SCSI_TAPE_MAJOR;
        return scsi ? PORT_SG : PORT_ADT;
    }
    char target[CONFIG_PATH_SIZE] = "";
    bool is_link = readlink(port, target, sizeof target - 1) > 0;
    return has_scsi_name(port) || (is_link && has_scsi_name(target)) ? PORT_SG : PORT_ADT;
}
