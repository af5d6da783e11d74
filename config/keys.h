/* The one table of sections and keys. It drives reading, defaults, suggestions and showing. */
#pragma once

#include "config/values.h"

struct key {
    const char *name;
    const struct value_type *type;
    size_t offset; /* of its field, in the section's record */
    size_t size;
    const char *fallback; /* the default; NULL if there is none, or it depends on other keys */
    bool required;
    unsigned only_for; /* bit N stands for the config_port_kind N; 0 for a key that suits all */
};

enum section_kind {
    SECTION_GATEWAY, /* these three fill struct config */
    SECTION_ISCSI,
    SECTION_LIO,
    SECTION_LIBRARY, /* each fills a struct config_library */
    SECTION_HOST,    /* each fills a struct config_host */
    SECTION_KIND_COUNT,
};

struct section_type {
    const char *name;
    const char *header; /* as messages show it */
    const struct key *keys;
    size_t key_count;
    size_t named_limit; /* how many may be given, each with a name; 0 for one with no name */
};

extern const struct section_type section_types[SECTION_KIND_COUNT];

/* NULL if the section has no such key. */
const struct key *section_type_key(const struct section_type *type, const char *name);

/* Whether a library's key means anything for its kind of port. */
bool key_suits(const struct key *key, const struct config_library *library);

/* The key's field in `record`, which is `config` itself or one of its libraries or hosts. */
struct value key_value(const struct key *key, const struct config *config, const void *record);
