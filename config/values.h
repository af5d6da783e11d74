/* The types of value that keys take: how each is read, and how it is written back. */
#pragma once

#include "config/config.h"
#include "config/suggest.h"

struct value_type;

/* One key's field in a struct config, or in one of its libraries or hosts. */
struct value {
    const struct value_type *type;
    void *field;
    size_t size;
    const struct config *config; /* with all of its libraries named */
    const char *file;            /* the config file's path */
    /* After a failure, a parser may leave here the list item at fault, and a word close to it. */
    char culprit[CONFIG_NAME_SIZE];
    const char *meant;
    bool private;       /* or say that the value must not be quoted */
    const char *advice; /* or give the whole reason */
};

/* A list ends with a NULL word. The first word for a number is the one that is shown. */
struct value_word {
    const char *word;
    uint32_t number;
};

struct value_type {
    const char *allowed; /* completes "use ..." */
    bool (*parse)(struct value *value, const char *text);
    /* Appends nothing for a value that is not set. NULL for a secret. */
    void (*show)(const struct value *value, struct buffer *out);
    const struct value_word *words;
    uint32_t lowest; /* with `highest`, the numbers allowed beside the words */
    uint32_t highest;
    uint16_t default_port;
    bool private; /* never quoted in a message */
};

/* values.c */
extern const struct value_type value_access, value_ack_offset, value_baud, value_bay,
    value_chap_secret, value_chap_user, value_dialect, value_fc_fabric, value_folder,
    value_frontend, value_hidden_chap_user, value_initiator, value_log_level, value_lun, value_mode,
    value_patience, value_payload, value_socket, value_switch, value_time, value_verify;

/* The word that is shown for `number`; NULL if the type has none. */
const char *value_word(const struct value_type *type, uint32_t number);

/* Times as `value_time` reads and shows them. */
bool value_parse_seconds(const char *text, uint32_t *seconds);
void value_show_seconds(uint32_t seconds, struct buffer *out);

/* A path of at most `type->highest` bytes; and any text in an array, in quotes if it needs them. */
bool value_parse_path(struct value *value, const char *text);
void value_show_text(const struct value *value, struct buffer *out);

/* value_identity.c */
extern const struct value_type value_product, value_revision, value_serial, value_vendor;

/* port.c */
extern const struct value_type value_port;

/* value_lists.c */
extern const struct value_type value_drives, value_http_address, value_iscsi_addresses,
    value_libraries, value_names, value_opcode_times;
