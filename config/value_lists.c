/* Values that are lists: addresses, names, libraries, drives and time limits by opcode. */
#include "base/address.h"
#include "base/alloc.h"
#include "base/text.h"
#include "config/names.h"
#include "config/values.h"

#include <stdlib.h>
#include <string.h>

/* No item holds a quote, so quotes round single items are dropped with the separators. */
#define SEPARATORS ", \t\"'"

/* Gives each item to `add`. False if it refuses one, or there is none. */
static bool parse_items(struct value *value, const char *text, const char *separators,
                        bool (*add)(struct value *value, char *item))
{
    char *copy = alloc_string(text);
    char *rest = NULL;
    bool good = false;
    for (char *item = strtok_r(copy, separators, &rest); item;
         item = strtok_r(NULL, separators, &rest)) {
        text_copy(value->culprit, sizeof value->culprit, item);
        good = add(value, item);
        if (!good) {
            break;
        }
    }
    free(copy);
    return good;
}

/* `out` starts empty. */
static void separate(struct buffer *out)
{
    if (out->length > 0) {
        buffer_format(out, ", ");
    }
}

/* ---- Addresses ----------------------------------------------------------------------------- */

static bool add_address(struct value *value, char *item)
{
    struct config_addresses *addresses = value->field;
    return addresses->count < value->type->highest &&
           address_parse(item, value->type->default_port, &addresses->items[addresses->count++]);
}

static bool parse_addresses(struct value *value, const char *text)
{
    return parse_items(value, text, SEPARATORS, add_address);
}

static void show_addresses(const struct value *value, struct buffer *out)
{
    const struct config_addresses *addresses = value->field;
    for (size_t i = 0; i < addresses->count; i++) {
        char text[ADDRESS_TEXT_SIZE];
        address_format(&addresses->items[i], text);
        separate(out);
        buffer_format(out, "%s", text);
    }
}

const struct value_type value_http_address = {
    .allowed = "one numeric address and port, such as 127.0.0.1:9260 or [::1]:9260",
    .parse = parse_addresses,
    .show = show_addresses,
    .highest = 1,
    .default_port = 9260};

const struct value_type value_iscsi_addresses = {
    .allowed = "up to 8 numeric addresses with their ports, such as 0.0.0.0:3260 or [::1]:3260",
    .parse = parse_addresses,
    .show = show_addresses,
    .highest = CONFIG_LIST_LIMIT,
    .default_port = 3260};

/* ---- Targets and initiators ---------------------------------------------------------------- */

static bool add_name(struct value *value, char *item)
{
    struct config_names *names = value->field;
    struct config_name name = {0};
    if (names->count == CONFIG_LIST_LIMIT || !name_parse(item, &name) ||
        config_names_find(names, name.text)) {
        return false;
    }
    names->items = alloc_resize(names->items, names->count + 1, sizeof name);
    names->items[names->count++] = name;
    return true;
}

static bool parse_names(struct value *value, const char *text)
{
    return parse_items(value, text, SEPARATORS, add_name);
}

static void show_names(const struct value *value, struct buffer *out)
{
    const struct config_names *names = value->field;
    for (size_t i = 0; i < names->count; i++) {
        separate(out);
        buffer_format(out, "%s", names->items[i].text);
    }
}

const struct value_type value_names = {
    .allowed = "up to 8 different names, each an iSCSI name of at most 223 bytes such as "
               "iqn.2026-12.com.example:name, a WWPN of 16 hex digits, or loopback",
    .parse = parse_names,
    .show = show_names};

/* ---- A host's libraries -------------------------------------------------------------------- */

static bool add_library(struct value *value, char *item)
{
    struct suggestion suggestion = {.typed = item};
    for (size_t i = 0; i < value->config->library_count; i++) {
        if (strcasecmp(item, value->config->libraries[i].name) == 0) {
            *(uint64_t *)value->field |= UINT64_C(1) << i;
            return true;
        }
        suggestion_offer(&suggestion, value->config->libraries[i].name);
    }
    value->meant = suggestion.best;
    return false;
}

static bool parse_libraries(struct value *value, const char *text)
{
    return parse_items(value, text, SEPARATORS, add_library);
}

static void show_libraries(const struct value *value, struct buffer *out)
{
    for (size_t i = 0; i < value->config->library_count; i++) {
        if (*(const uint64_t *)value->field >> i & 1) {
            separate(out);
            buffer_format(out, "%s", value->config->libraries[i].name);
        }
    }
}

const struct value_type value_libraries = {
    .allowed = "the names of [library NAME] sections in this file, or leave the key out for all",
    .parse = parse_libraries,
    .show = show_libraries};

/* ---- Drives -------------------------------------------------------------------------------- */

static bool add_drive(struct value *value, char *item)
{
    struct config_drives *drives = value->field;
    char path[CONFIG_PATH_SIZE];
    struct value one = {.type = &value_folder, .field = path, .file = value->file};
    bool good = drives->count < CONFIG_DRIVE_LIMIT && value_parse_path(&one, item);
    for (size_t i = 0; good && i < drives->count; i++) {
        good = strcmp(drives->paths[i], path) != 0;
    }
    if (good) {
        drives->paths = alloc_resize(drives->paths, drives->count + 1, sizeof(char *));
        drives->paths[drives->count++] = alloc_string(path);
    }
    return good;
}

static bool parse_drives(struct value *value, const char *text)
{
    struct config_drives *drives = value->field;
    drives->automatic = strcasecmp(text, "auto") == 0;
    return drives->automatic || strcasecmp(text, "none") == 0 || strcasecmp(text, "no") == 0 ||
           parse_items(value, text, SEPARATORS, add_drive);
}

static void show_drives(const struct value *value, struct buffer *out)
{
    const struct config_drives *drives = value->field;
    if (drives->count == 0) {
        buffer_format(out, "%s", drives->automatic ? "auto" : "none");
    }
    for (size_t i = 0; i < drives->count; i++) {
        separate(out);
        buffer_format(out, "%s", drives->paths[i]);
    }
}

const struct value_type value_drives = {
    .allowed = "none, auto, or the paths of up to 64 different tape drives, such as "
               "/dev/tape/by-id/scsi-SERIAL-nst",
    .parse = parse_drives,
    .show = show_drives};

/* ---- Time limits by opcode ----------------------------------------------------------------- */

static char *trim(char *text)
{
    size_t length = strlen(text);
    while (length > 0 && strchr(SEPARATORS, text[length - 1])) {
        text[--length] = '\0';
    }
    return text + strspn(text, SEPARATORS);
}

/* Two hex digits, as a5, A5h or 0xA5. */
static bool parse_opcode(char *text, uint8_t *opcode)
{
    if (strncasecmp(text, "0x", strlen("0x")) == 0) {
        text += strlen("0x");
    } else if (strlen(text) == strlen("A5h") && strchr("hH", text[strlen("A5")])) {
        text[strlen("A5")] = '\0';
    }
    size_t length = 0;
    return text_from_hex(text, opcode, 1, &length) && length == 1;
}

static bool add_opcode_time(struct value *value, char *item)
{
    uint32_t *limits = value->field;
    char *time = item;
    strsep(&time, ":=");
    uint8_t opcode = 0;
    return time && parse_opcode(trim(item), &opcode) && limits[opcode] == 0 &&
           value_parse_seconds(trim(time), &limits[opcode]);
}

static bool parse_opcode_times(struct value *value, const char *text)
{
    return parse_items(value, text, ",", add_opcode_time);
}

static void show_opcode_times(const struct value *value, struct buffer *out)
{
    const uint32_t *limits = value->field;
    for (unsigned opcode = 0; opcode <= UINT8_MAX; opcode++) {
        if (limits[opcode] > 0) {
            separate(out);
            buffer_format(out, "%02X:", opcode);
            value_show_seconds(limits[opcode], out);
        }
    }
}

const struct value_type value_opcode_times = {
    .allowed = "OPCODE:TIME pairs with commas between them, such as A5:45m, 07:2h; each opcode is "
               "two hex digits and comes once, and each time is from 1s to 24h",
    .parse = parse_opcode_times,
    .show = show_opcode_times};
