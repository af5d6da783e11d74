/* The settings in force, written back in the file's syntax. */
#include "config/keys.h"

static void show_key(const struct key *key, const struct value *value, struct buffer *out)
{
    if (!key->type->show) {
        if (*(char **)value->field) {
            buffer_format(out, "# %s is set\n", key->name);
        }
        return;
    }
    struct buffer text = {0};
    key->type->show(value, &text);
    if (text.length > 0) {
        buffer_format(out, "%s = %s\n", key->name, (const char *)text.data);
    }
    buffer_free(&text);
}

static void show_section(const struct config *config, enum section_kind kind, const char *name,
                         const void *record, struct buffer *out)
{
    const struct section_type *type = &section_types[kind];
    buffer_format(out, "%s[%s%s%s]\n", kind == SECTION_GATEWAY ? "" : "\n", type->name,
                  name[0] ? " " : "", name);
    for (size_t i = 0; i < type->key_count; i++) {
        struct value value = key_value(&type->keys[i], config, record);
        if (kind != SECTION_LIBRARY || key_suits(&type->keys[i], record)) {
            show_key(&type->keys[i], &value, out);
        }
    }
}

void config_show(const struct config *config, struct buffer *out)
{
    show_section(config, SECTION_GATEWAY, "", config, out);
    if (config_uses_frontend(config, FRONTEND_BUILTIN)) {
        show_section(config, SECTION_ISCSI, "", config, out);
    }
    if (config_uses_frontend(config, FRONTEND_LIO)) {
        show_section(config, SECTION_LIO, "", config, out);
    }
    for (size_t i = 0; i < config->library_count; i++) {
        const struct config_library *library = &config->libraries[i];
        show_section(config, SECTION_LIBRARY, library->name, library, out);
    }
    for (size_t i = 0; i < config->host_count; i++) {
        show_section(config, SECTION_HOST, config->hosts[i].name, &config->hosts[i], out);
    }
}
