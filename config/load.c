/* From the file's sections and keys to a struct config. */
#include "base/alloc.h"
#include "base/file.h"
#include "base/text.h"
#include "config/checks.h"
#include "config/keys.h"
#include "config/names.h"

#include <stdlib.h>
#include <string.h>

enum {
    QUOTED_LIMIT = 80, /* bytes of a wrong word that a message repeats */
};

struct loader {
    struct document document;
    struct config *config;
};

/* ---- Sections ------------------------------------------------------------------------------ */

/* SECTION_KIND_COUNT for a kind that we do not know. */
static enum section_kind kind_of(const struct section *section)
{
    enum section_kind kind = 0;
    while (kind < SECTION_KIND_COUNT && strcmp(section_types[kind].name, section->kind) != 0) {
        kind++;
    }
    return kind;
}

/* The header of the first section that takes `key`; NULL if none does. */
static const char *home_of(const char *key)
{
    for (size_t kind = 0; kind < SECTION_KIND_COUNT; kind++) {
        if (section_type_key(&section_types[kind], key)) {
            return section_types[kind].header;
        }
    }
    return NULL;
}

static bool refuse_section(const struct document *document, const struct section *section)
{
    const struct entry *first = LIST_FIRST_OF(&section->entries, struct entry, node);
    if (first && first->line == section->line) {
        const char *home = home_of(first->key);
        return document_fail(document, first->line, "%.*s: put a header such as %s above this key",
                             QUOTED_LIMIT, first->key, home ? home : "[library NAME]");
    }
    struct suggestion suggestion = {.typed = section->kind};
    for (size_t kind = 0; kind < SECTION_KIND_COUNT; kind++) {
        suggestion_offer(&suggestion, section_types[kind].name);
    }
    return document_fail(document, section->line,
                         "unknown section [%.*s]%s%s%s; use [gateway], [iscsi], [lio], "
                         "[library NAME] or [host NAME]",
                         QUOTED_LIMIT, section->kind, suggestion.best ? " (did you mean " : "",
                         suggestion.best ? suggestion.best : "", suggestion.best ? "?)" : "");
}

static bool check_header(const struct document *document, const struct section *section,
                         const struct section_type *type, size_t count)
{
    if (type->named_limit == 0 && section->name[0] != '\0') {
        return document_fail(document, section->line, "%s takes no name", type->header);
    }
    if (type->named_limit > 0 && !name_is_label(section->name)) {
        return document_fail(document, section->line,
                             "%s needs a name of at most %d letters, digits, '.', '_' and '-' "
                             "that starts with a letter or a digit",
                             type->header, CONFIG_LABEL_SIZE - 1);
    }
    const struct section *first = document_section(document, section->kind, section->name);
    if (first != section) {
        return document_fail(document, section->line,
                             "[%s%s%s] is repeated; merge it with the one on line %u", type->name,
                             section->name[0] ? " " : "", section->name, first->line);
    }
    return type->named_limit == 0 || count <= type->named_limit ||
           document_fail(document, section->line, "at most %zu %s sections are allowed",
                         type->named_limit, type->header);
}

/* Names every library before any key is read, since a host may come before its libraries. */
static bool make_records(struct loader *loader)
{
    struct config *config = loader->config;
    size_t counts[SECTION_KIND_COUNT] = {0};
    LIST_EACH (section, &loader->document.sections, struct section, node) {
        enum section_kind kind = kind_of(section);
        if (kind == SECTION_KIND_COUNT) {
            return refuse_section(&loader->document, section);
        }
        if (!check_header(&loader->document, section, &section_types[kind], ++counts[kind])) {
            return false;
        }
    }
    config->libraries = alloc_zeroed(counts[SECTION_LIBRARY], sizeof *config->libraries);
    config->hosts = alloc_zeroed(counts[SECTION_HOST], sizeof *config->hosts);
    LIST_EACH (section, &loader->document.sections, struct section, node) {
        if (kind_of(section) == SECTION_LIBRARY) {
            text_copy(config->libraries[config->library_count++].name, CONFIG_LABEL_SIZE,
                      section->name);
        } else if (kind_of(section) == SECTION_HOST) {
            text_copy(config->hosts[config->host_count++].name, CONFIG_LABEL_SIZE, section->name);
        }
    }
    return true;
}

/* ---- Keys ---------------------------------------------------------------------------------- */

static bool refuse_key(const struct document *document, const struct section_type *type,
                       const struct entry *entry)
{
    if (home_of(entry->key)) {
        return document_fail(document, entry->line, "%s: this key belongs in %s, not in %s",
                             entry->key, home_of(entry->key), type->header);
    }
    struct suggestion suggestion = {.typed = entry->key};
    struct buffer advice = {0};
    buffer_format(&advice, "its keys are");
    for (size_t i = 0; i < type->key_count; i++) {
        suggestion_offer(&suggestion, type->keys[i].name);
        buffer_format(&advice, "%s %s", i > 0 ? "," : "", type->keys[i].name);
    }
    if (suggestion.best) {
        buffer_free(&advice);
        buffer_format(&advice, "did you mean %s?", suggestion.best);
    }
    /* With no value and no likeness to a key, it may be a stray secret that ends in '='. */
    const char *shown = suggestion.best || entry->value[0] ? entry->key : "this line";
    document_fail(document, entry->line, "%.*s: unknown key in %s; %s", QUOTED_LIMIT, shown,
                  type->header, (const char *)advice.data);
    buffer_free(&advice);
    return false;
}

static bool refuse_value(const struct document *document, const struct entry *entry,
                         const struct value *value)
{
    const char *allowed = value->type->allowed;
    if (entry->value[0] == '\0') {
        return document_fail(document, entry->line, "%s: the value is missing; use %s", entry->key,
                             allowed);
    }
    if (value->advice) {
        return document_fail(document, entry->line, "%s: %s", entry->key, value->advice);
    }
    /* Two lines that were joined by mistake can put a secret into any value. */
    if (value->type->private || value->private || strcasestr(entry->value, "chap_secret")) {
        return document_fail(document, entry->line, "%s: the value is not allowed; use %s",
                             entry->key, allowed);
    }
    const char *culprit = value->culprit[0] ? value->culprit : entry->value;
    return document_fail(document, entry->line, "%s: '%.*s%s' is not allowed%s%s%s; use %s",
                         entry->key, QUOTED_LIMIT, culprit,
                         strlen(culprit) > QUOTED_LIMIT ? "..." : "",
                         value->meant ? " (did you mean " : "", value->meant ? value->meant : "",
                         value->meant ? "?)" : "", allowed);
}

/* A likely comment is dropped, with a warning, unless that would leave a weak secret. */
static bool secret_is_clear(const struct entry *entry)
{
    return entry->end == END_CERTAIN ||
           (entry->end == END_LIKELY && strlen(entry->value) >= CONFIG_GOOD_SECRET);
}

static bool read_entry(struct loader *loader, const struct section *section, void *record,
                       const struct entry *entry)
{
    const struct document *document = &loader->document;
    const struct section_type *type = &section_types[kind_of(section)];
    const struct key *key = section_type_key(type, entry->key);
    if (!key) {
        return refuse_key(document, type, entry);
    }
    const struct entry *first = section_entry(section, entry->key);
    if (first != entry) {
        return document_fail(document, entry->line,
                             "%s: this key is repeated; keep either this line or line %u",
                             key->name, first->line);
    }
    if (key->type == &value_chap_secret && !secret_is_clear(entry)) {
        return document_fail(document, entry->line,
                             "%s: it is not clear where the secret ends, because of a #, a ; or a "
                             "quote; put the whole secret in quotes, and any comment after them",
                             key->name);
    }
    struct value value = key_value(key, loader->config, record);
    value.file = document->path;
    return (entry->value[0] != '\0' && key->type->parse(&value, entry->value)) ||
           refuse_value(document, entry, &value);
}

/* `section` is NULL for one that the file leaves out. */
static bool read_defaults(struct loader *loader, enum section_kind kind,
                          const struct section *section, void *record)
{
    const struct section_type *type = &section_types[kind];
    for (const struct key *key = type->keys; key < type->keys + type->key_count; key++) {
        if (section && section_entry(section, key->name)) {
            continue;
        }
        if (section && key->required) {
            return document_fail(&loader->document, section->line,
                                 "%s: [%s %s] needs this key; use %s", key->name, type->name,
                                 section->name, key->type->allowed);
        }
        if (key->fallback) {
            struct value value = key_value(key, loader->config, record);
            value.file = loader->document.path;
            key->type->parse(&value, key->fallback);
        }
    }
    return true;
}

static bool read_sections(struct loader *loader)
{
    struct config *config = loader->config;
    size_t seen[SECTION_KIND_COUNT] = {0};
    LIST_EACH (section, &loader->document.sections, struct section, node) {
        enum section_kind kind = kind_of(section);
        size_t index = seen[kind]++;
        void *record = kind == SECTION_LIBRARY ? (void *)&config->libraries[index]
                       : kind == SECTION_HOST  ? (void *)&config->hosts[index]
                                               : (void *)config;
        LIST_EACH (entry, &section->entries, struct entry, node) {
            if (!read_entry(loader, section, record, entry)) {
                return false;
            }
        }
        if (!read_defaults(loader, kind, section, record)) {
            return false;
        }
    }
    for (enum section_kind kind = 0; kind < SECTION_KIND_COUNT; kind++) {
        if (seen[kind] == 0 && section_types[kind].named_limit == 0) {
            read_defaults(loader, kind, NULL, config);
        }
    }
    return true;
}

static void derive_defaults(struct config *config)
{
    if (config->handler_socket[0] == '\0') {
        const char *control = config->control_socket;
        char *path =
            alloc_format("%.*s/handler.sock", (int)(strrchr(control, '/') - control), control);
        text_copy(config->handler_socket, sizeof config->handler_socket, path);
        free(path);
    }
    for (size_t i = 0; i < config->library_count; i++) {
        struct config_library *library = &config->libraries[i];
        library->port_kind = config_kind_of_port(library->port);
        if (library->port_initiator[0] == '\0') {
            struct config_name name = name_default_initiator(library->name);
            text_copy(library->port_initiator, sizeof library->port_initiator, name.text);
        }
        if (library->targets.count == 0) {
            struct config_name name = name_default_target(library->name);
            library->targets = (struct config_names){alloc_copy(&name, sizeof name), 1};
        }
    }
    for (size_t i = 0; i < config->host_count && config->library_count > 0; i++) {
        if (config->hosts[i].libraries == 0) {
            config->hosts[i].libraries =
                UINT64_MAX >> (CONFIG_LIBRARY_LIMIT - config->library_count);
        }
    }
}

struct config *config_parse(const char *path, const void *content, size_t length,
                            struct error *error)
{
    struct loader loader = {.config = alloc_zeroed(1, sizeof *loader.config)};
    bool good = document_parse(&loader.document, path, content, length, error) &&
                make_records(&loader) && read_sections(&loader);
    if (good) {
        derive_defaults(loader.config);
        good = checks_find_no_conflict(&loader.document, loader.config);
    }
    if (good) {
        checks_add_warnings(&loader.document, loader.config);
    }
    document_free(&loader.document);
    if (!good) {
        config_free(loader.config);
        return NULL;
    }
    return loader.config;
}

struct config *config_load(const char *path, struct error *error)
{
    struct buffer content = {0};
    if (file_read(path, CONFIG_FILE_LIMIT, &content, error) != FILE_OK) {
        return NULL;
    }
    struct config *config = config_parse(path, content.data, content.length, error);
    buffer_free(&content);
    return config;
}

bool config_salvage_socket(const char *path, char socket[CONFIG_PATH_SIZE])
{
    struct error ignored;
    struct buffer content = {0};
    struct document document;
    file_read(path, CONFIG_FILE_LIMIT, &content, &ignored);
    document_parse(&document, path, content.data, content.length, &ignored);
    const struct section *section = document_section(&document, "gateway", "");
    const struct entry *entry = section ? section_entry(section, "control_socket") : NULL;
    struct value value = {.type = &value_socket, .field = socket, .file = path};
    bool found = entry && value_socket.parse(&value, entry->value);
    document_free(&document);
    buffer_free(&content);
    return found;
}
