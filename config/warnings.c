/* Settings that work, but probably not as the admin meant. */
#include "base/address.h"
#include "base/alloc.h"
#include "config/checks.h"
#include "config/keys.h"
#include "config/names.h"

#include <stdlib.h>
#include <string.h>

#define SAMPLE_SECRET_PREFIX "change-this"

enum {
    BRIDGING_PAYLOAD = 515, /* T10/03-077r3: the room that a Bridging Login needs */
};

/* The section whose keys are being looked at. */
struct review {
    const struct document *document;
    struct config *config;
    const char *kind;
    const char *name;
};

/* Takes over `text`. */
static void add_warning(struct config *config, char *text)
{
    config->warnings = alloc_resize(config->warnings, config->warning_count + 1, sizeof(char *));
    config->warnings[config->warning_count++] = text;
}

static void warn(const struct review *review, const char *key, const char *message)
{
    unsigned line = document_line(review->document, review->kind, review->name, key);
    add_warning(review->config,
                alloc_format("%s:%u: %s: %s", review->document->path, line, key, message));
}

static void review_lio_names(const struct review *review, const char *key,
                             const struct config_names *names)
{
    for (size_t i = 0; i < names->count; i++) {
        const struct config_name *name = &names->items[i];
        if (name->kind == NAME_ISCSI && !name_suits_rtslib(name->text)) {
            char *message = alloc_format(
                "%s works on LIO, but targetcli rejects it, and then cannot list or save any "
                "target of this machine; use the form iqn.YYYY-MM.com.example:name, with a dot in "
                "the domain and no '_'",
                name->text);
            warn(review, key, message);
            free(message);
        }
    }
}

static bool uses_lio_iscsi(const struct config *config, const struct config_host *host)
{
    for (size_t i = 0; i < config->library_count; i++) {
        const struct config_library *library = &config->libraries[i];
        if ((host->libraries >> i & 1) && library->frontend == FRONTEND_LIO &&
            config_first_name(&library->targets, NAME_ISCSI)) {
            return true;
        }
    }
    return false;
}

static bool is_reachable(const struct config *config, const struct config_library *library)
{
    bool reachable = config_names_find(&library->targets, "loopback") ||
                     (library->frontend == FRONTEND_BUILTIN && config->host_count == 0);
    for (size_t i = 0; i < config->host_count; i++) {
        reachable = reachable || (config->hosts[i].libraries >> (library - config->libraries) & 1);
    }
    return reachable;
}

static void review_secret_end(const struct review *review, const char *key)
{
    const struct section *section = document_section(review->document, review->kind, review->name);
    if (section_entry(section, key)->end != END_CERTAIN) {
        warn(review, key,
             "what follows the # or ; is taken as a comment, not as part of the secret; put the "
             "secret in quotes to make sure");
    }
}

static void review_port(const struct review *review, const struct config_library *library)
{
    const struct section *section = document_section(review->document, review->kind, review->name);
    LIST_EACH (entry, &section->entries, struct entry, node) {
        const struct key *key = section_type_key(&section_types[SECTION_LIBRARY], entry->key);
        if (!key_suits(key, library)) {
            warn(review, key->name,
                 key->only_for >> PORT_ISCSI & 1
                     ? "this key is ignored, because port is not an iscsi:// URL; remove it"
                     : "this key is ignored, because port is not an ADT link; remove it");
        }
    }
    if (library->port_chap.secret) {
        review_secret_end(review, "port_chap_secret");
    }
}

static void review_library(const struct review *review, const struct config_library *library)
{
    review_port(review, library);
    if (library->frontend == FRONTEND_LIO) {
        review_lio_names(review, "target", &library->targets);
    }
    if (library->mode == MODE_PASSTHROUGH && library->inventory_cache) {
        warn(review, "inventory_cache", "the cache is idle while mode is passthrough");
    }
    if (library->mode == MODE_PASSTHROUGH && library->port_kind == PORT_ADT &&
        library->max_payload > 0 && library->max_payload < BRIDGING_PAYLOAD) {
        warn(review, "max_payload",
             "passthrough needs at least 515, so hosts will find the library not ready");
    }
    if (library->frontend == FRONTEND_BUILTIN &&
        (library->drives.automatic || library->drives.count > 0)) {
        warn(review, "drives",
             "the built-in target serves only the changer; set frontend = lio to export drives");
    }
    if (!is_reachable(review->config, library)) {
        warn(review, "target", "no host may use this library; name it in a [host NAME] section");
    }
}

static void review_secret(const struct review *review, const char *key, const char *secret)
{
    if (!secret) {
        return;
    }
    review_secret_end(review, key);
    if (strlen(secret) < CONFIG_GOOD_SECRET) {
        warn(review, key, "a secret of under 12 characters is weak, and some hosts refuse it");
    }
    if (strlen(secret) > CONFIG_WINDOWS_SECRET) {
        warn(review, key,
             "Windows takes only secrets of 12 to 16 characters; other hosts take this one");
    }
    if (strncmp(secret, SAMPLE_SECRET_PREFIX, strlen(SAMPLE_SECRET_PREFIX)) == 0) {
        warn(review, key, "this is the sample's secret, which anyone can read; choose your own");
    }
}

static void review_listener(const struct review *review, const struct config *config)
{
    if (config->host_count > 0 || !config_uses_frontend(config, FRONTEND_BUILTIN)) {
        return;
    }
    for (size_t i = 0; i < config->iscsi_listen.count; i++) {
        if (!address_is_loopback(&config->iscsi_listen.items[i])) {
            warn(review, "listen",
                 "other machines will be refused until a [host NAME] section names them");
            return;
        }
    }
}

void checks_add_warnings(const struct document *document, struct config *config)
{
    if (config->library_count == 0) {
        add_warning(config, alloc_format("%s: " CONFIG_NO_LIBRARY, document->path));
    }
    review_listener(&(struct review){document, config, "iscsi", ""}, config);
    for (size_t i = 0; i < config->library_count; i++) {
        const struct config_library *library = &config->libraries[i];
        review_library(&(struct review){document, config, "library", library->name}, library);
    }
    for (size_t i = 0; i < config->host_count; i++) {
        const struct config_host *host = &config->hosts[i];
        struct review review = {document, config, "host", host->name};
        if (uses_lio_iscsi(config, host)) {
            review_lio_names(&review, "initiator", &host->initiators);
        }
        review_secret(&review, "chap_secret", host->chap.secret);
        review_secret(&review, "mutual_chap_secret", host->mutual_chap.secret);
    }
}
