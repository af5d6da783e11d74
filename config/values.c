/* Single values: words, numbers, times, paths and CHAP's text. */
#include "config/values.h"

#include "base/alloc.h"
#include "base/text.h"
#include "config/encoding.h"
#include "config/names.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>

#define WORDS(...) ((const struct value_word[]){__VA_ARGS__, {NULL, 0}})

enum {
    MINUTE = 60,
    HOUR = 60 * MINUTE,
    LONGEST_TIME = 24 * HOUR,
};

/* ---- Words and numbers, in a bool, an enum or an unsigned field ---------------------------- */

static void store(const struct value *value, uint32_t number)
{
    if (value->size == sizeof(uint8_t)) {
        *(uint8_t *)value->field = (uint8_t)number;
    } else if (value->size == sizeof(uint16_t)) {
        *(uint16_t *)value->field = (uint16_t)number;
    } else {
        *(uint32_t *)value->field = number;
    }
}

static uint32_t fetch(const struct value *value)
{
    if (value->size == sizeof(uint8_t)) {
        return *(const uint8_t *)value->field;
    }
    return value->size == sizeof(uint16_t) ? *(const uint16_t *)value->field
                                           : *(const uint32_t *)value->field;
}

const char *value_word(const struct value_type *type, uint32_t number)
{
    for (const struct value_word *word = type->words; word && word->word; word++) {
        if (word->number == number) {
            return word->word;
        }
    }
    return NULL;
}

static bool parse_scalar(struct value *value, const char *text)
{
    const struct value_type *type = value->type;
    struct suggestion suggestion = {.typed = text};
    for (const struct value_word *word = type->words; word && word->word; word++) {
        if (strcasecmp(text, word->word) == 0) {
            store(value, word->number);
            return true;
        }
        if (strlen(word->word) > strlen("no")) {
            suggestion_offer(&suggestion, word->word);
        }
    }
    uint64_t number = 0;
    if (type->highest > 0 && text_to_uint(text, type->lowest, type->highest, &number)) {
        store(value, (uint32_t)number);
        return true;
    }
    value->meant = suggestion.best;
    return false;
}

static void show_scalar(const struct value *value, struct buffer *out)
{
    const char *word = value_word(value->type, fetch(value));
    if (word) {
        buffer_format(out, "%s", word);
    } else {
        buffer_format(out, "%u", fetch(value));
    }
}

#define SCALAR(...)                                                                                \
    {                                                                                              \
        .parse = parse_scalar, .show = show_scalar, .allowed = __VA_ARGS__                         \
    }

const struct value_type value_switch =
    SCALAR("yes (or true, on, 1) or no (or false, off, 0)",
           .words = WORDS({"yes", true}, {"true", true}, {"on", true}, {"1", true}, {"no", false},
                          {"false", false}, {"off", false}, {"0", false}));

const struct value_type value_mode =
    SCALAR("hosted (or hbm) or passthrough (or pbm)",
           .words = WORDS({"hosted", MODE_HOSTED}, {"hbm", MODE_HOSTED},
                          {"passthrough", MODE_PASSTHROUGH}, {"pbm", MODE_PASSTHROUGH}));

const struct value_type value_frontend =
    SCALAR("builtin or lio", .words = WORDS({"builtin", FRONTEND_BUILTIN}, {"lio", FRONTEND_LIO}));

const struct value_type value_verify =
    SCALAR("auto, yes or no",
           .words = WORDS({"auto", VERIFY_AUTO}, {"yes", VERIFY_YES}, {"true", VERIFY_YES},
                          {"on", VERIFY_YES}, {"1", VERIFY_YES}, {"no", VERIFY_NO},
                          {"false", VERIFY_NO}, {"off", VERIFY_NO}, {"0", VERIFY_NO}));

const struct value_type value_dialect =
    SCALAR("auto, 2003 or ratified", .words = WORDS({"auto", DIALECT_AUTO}, {"2003", DIALECT_2003},
                                                    {"ratified", DIALECT_RATIFIED}));

const struct value_type value_bay =
    SCALAR("auto, or an element's address from 0 to 65535",
           .words = WORDS({"auto", CONFIG_BAY_AUTO}), .highest = UINT16_MAX);

const struct value_type value_access =
    SCALAR("read-write or read-only", .words = WORDS({"read-write", false}, {"read-only", true}));

const struct value_type value_fc_fabric =
    SCALAR("auto, tcm_fc or qla2xxx",
           .words = WORDS({"auto", FC_FABRIC_AUTO}, {"tcm_fc", FC_FABRIC_TCM_FC},
                          {"qla2xxx", FC_FABRIC_QLA2XXX}));

const struct value_type value_log_level =
    SCALAR("error, warning, info or debug",
           .words = WORDS({"error", LOG_LEVEL_ERROR}, {"warning", LOG_LEVEL_WARNING},
                          {"info", LOG_LEVEL_INFO}, {"debug", LOG_LEVEL_DEBUG}));

const struct value_type value_baud =
    SCALAR("9600, 19200, 38400, 57600, 76800, 115200 or 153600",
           .words = WORDS({"9600", 9600}, {"19200", 19200}, {"38400", 38400}, {"57600", 57600},
                          {"76800", 76800}, {"115200", 115200}, {"153600", 153600}));

const struct value_type value_payload =
    SCALAR("auto, or a number of bytes from 270 to 65535", .words = WORDS({"auto", 0}),
           .lowest = 270, .highest = UINT16_MAX);

const struct value_type value_ack_offset =
    SCALAR("auto, 1, 2 or 3", .words = WORDS({"auto", 0}), .lowest = 1, .highest = 3);

const struct value_type value_lun = SCALAR("a number from 0 to 255", .highest = UINT8_MAX);

/* ---- Times --------------------------------------------------------------------------------- */

static const struct value_word time_units[] = {
    {"h", HOUR},         {"m", MINUTE},   {"s", 1},        {"", 1},
    {"hour", HOUR},      {"hours", HOUR}, {"min", MINUTE}, {"minute", MINUTE},
    {"minutes", MINUTE}, {"sec", 1},      {"second", 1},   {"seconds", 1},
};

static bool parse_seconds_or_zero(const char *text, uint32_t *seconds)
{
    char *unit = NULL;
    unsigned long count = isdigit((unsigned char)text[0]) ? strtoul(text, &unit, 10) : 0;
    for (size_t i = 0; unit && i < ARRAY_LENGTH(time_units); i++) {
        if (strcasecmp(unit + strspn(unit, " \t"), time_units[i].word) == 0 &&
            count <= LONGEST_TIME / time_units[i].number) {
            *seconds = (uint32_t)count * time_units[i].number;
            return true;
        }
    }
    return false;
}

bool value_parse_seconds(const char *text, uint32_t *seconds)
{
    return parse_seconds_or_zero(text, seconds) && *seconds > 0;
}

void value_show_seconds(uint32_t seconds, struct buffer *out)
{
    const struct value_word *unit = time_units;
    while (unit->number > 1 && (seconds == 0 || seconds % unit->number != 0)) {
        unit++;
    }
    buffer_format(out, "%u%s", seconds / unit->number, unit->word);
}

static bool parse_time(struct value *value, const char *text)
{
    return value_parse_seconds(text, value->field);
}

static void show_time(const struct value *value, struct buffer *out)
{
    value_show_seconds(fetch(value), out);
}

const struct value_type value_time = {.allowed = "a time from 1s to 24h, such as 90s, 30m or 2h",
                                      .parse = parse_time,
                                      .show = show_time};

static bool parse_patience(struct value *value, const char *text)
{
    return parse_seconds_or_zero(text, value->field);
}

const struct value_type value_patience = {
    .allowed = "a time of up to 24h, such as 30s or 2m, or 0 for none",
    .parse = parse_patience,
    .show = show_time};

/* ---- Paths --------------------------------------------------------------------------------- */

static bool is_plain_text(const char *text)
{
    for (const char *letter = text; *letter; letter++) {
        if (iscntrl((unsigned char)*letter)) {
            return false;
        }
    }
    return encoding_is_utf8(text);
}

/* A relative path starts from the config file, so that every command means the same place by it. */
bool value_parse_path(struct value *value, const char *text)
{
    bool here = strncmp(text, "./", strlen("./")) == 0;
    bool relative = here || strncmp(text, "../", strlen("../")) == 0;
    if ((text[0] != '/' && !relative) || !is_plain_text(text)) {
        return false;
    }
    const char *slash = strrchr(value->file, '/');
    char *path = relative && slash ? alloc_format("%.*s/%s", (int)(slash - value->file),
                                                  value->file, here ? text + strlen("./") : text)
                                   : alloc_string(text);
    bool fits = text_copy(value->field, value->type->highest + 1, path);
    free(path);
    return fits;
}

void value_show_text(const struct value *value, struct buffer *out)
{
    const char *path = value->field;
    const char *quote = !strpbrk(path, " #;\"'") ? "" : strchr(path, '"') ? "'" : "\"";
    buffer_format(out, "%s%s%s", quote, path, quote);
}

const struct value_type value_folder = {
    .allowed = "a path in UTF-8 that starts with / or ./ and has at most 1023 bytes",
    .parse = value_parse_path,
    .show = value_show_text,
    .highest = CONFIG_PATH_SIZE - 1};

const struct value_type value_socket = {
    .allowed = "a path in UTF-8 that starts with / or ./ and has at most 107 bytes in full",
    .parse = value_parse_path,
    .show = value_show_text,
    .highest = sizeof((struct sockaddr_un){0}.sun_path) - 1};

/* ---- Logins -------------------------------------------------------------------------------- */

static bool parse_initiator(struct value *value, const char *text)
{
    struct config_name name;
    return name_parse(text, &name) && name.kind == NAME_ISCSI &&
           text_copy(value->field, value->size, name.text);
}

const struct value_type value_initiator = {
    .allowed = "one iSCSI name of at most 223 bytes, such as iqn.2026-12.com.example:gateway",
    .parse = parse_initiator,
    .show = value_show_text};

/* ASCII alone, because a host compares bytes, and other letters' bytes depend on the editor. */
static bool parse_chap_text(struct value *value, const char *text)
{
    for (const char *letter = text; *letter; letter++) {
        if ((unsigned char)*letter < value->type->lowest || (unsigned char)*letter > '~') {
            return false;
        }
    }
    *(char **)value->field = alloc_string(text);
    return strlen(text) <= CONFIG_CHAP_LIMIT;
}

static void show_chap_user(const struct value *value, struct buffer *out)
{
    const char *user = *(char **)value->field;
    if (user) {
        const char *quote = strchr("#;\"'", user[0]) ? "\"" : "";
        buffer_format(out, "%s%s%s", quote, user, quote);
    }
}

const struct value_type value_chap_user = {.allowed =
                                               "1 to 255 printable ASCII characters, with no space",
                                           .parse = parse_chap_text,
                                           .show = show_chap_user,
                                           .lowest = '!',
                                           .private = true};

const struct value_type value_hidden_chap_user = {
    .allowed = "1 to 255 printable ASCII characters, with no space",
    .parse = parse_chap_text,
    .lowest = '!',
    .private = true};

const struct value_type value_chap_secret = {.allowed = "1 to 255 printable ASCII characters",
                                             .parse = parse_chap_text,
                                             .lowest = ' ',
                                             .private = true};
