/* Questions about a config that has been read. */
#include "config/config.h"

#include "config/values.h"

#include <stdlib.h>
#include <string.h>

static void free_chap(struct config_chap *chap)
{
    free(chap->user);
    free(chap->secret);
}

static void free_library(struct config_library *library)
{
    free(library->targets.items);
    free_chap(&library->port_chap);
    for (size_t i = 0; i < library->drives.count; i++) {
        free(library->drives.paths[i]);
    }
    free(library->drives.paths);
}

void config_free(struct config *config)
{
    if (!config) {
        return;
    }
    for (size_t i = 0; i < config->library_count; i++) {
        free_library(&config->libraries[i]);
    }
    for (size_t i = 0; i < config->host_count; i++) {
        free(config->hosts[i].initiators.items);
        free_chap(&config->hosts[i].chap);
        free_chap(&config->hosts[i].mutual_chap);
    }
    for (size_t i = 0; i < config->warning_count; i++) {
        free(config->warnings[i]);
    }
    free(config->warnings);
    free(config->libraries);
    free(config->hosts);
    free(config);
}

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

bool config_same_link(const struct config_library *a, const struct config_library *b)
{
    if (a->port_kind != b->port_kind || strcmp(a->port, b->port) != 0) {
        return false;
    }
    if (a->port_kind == PORT_ISCSI) {
        return strcmp(a->port_initiator, b->port_initiator) == 0 &&
               same_text(a->port_chap.user, b->port_chap.user) &&
               same_text(a->port_chap.secret, b->port_chap.secret);
    }
    return a->port_kind == PORT_SG ||
           (a->max_baud == b->max_baud && a->max_payload == b->max_payload &&
            a->ack_offset == b->ack_offset && a->dialect == b->dialect &&
            a->remote_lun == b->remote_lun);
}

bool config_exports_drives(const struct config_library *library)
{
    return library->frontend == FRONTEND_LIO &&
           (library->drives.automatic || library->drives.count > 0);
}

bool config_uses_frontend(const struct config *config, enum config_frontend frontend)
{
    for (size_t i = 0; i < config->library_count; i++) {
        if (config->libraries[i].frontend == frontend) {
            return true;
        }
    }
    return false;
}

const struct config_library *config_find_library(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->library_count; i++) {
        if (strcmp(config->libraries[i].name, name) == 0) {
            return &config->libraries[i];
        }
    }
    return NULL;
}

const struct config_host *config_find_host(const struct config *config, const char *initiator)
{
    for (size_t i = 0; i < config->host_count; i++) {
        if (config_names_find(&config->hosts[i].initiators, initiator)) {
            return &config->hosts[i];
        }
    }
    return NULL;
}

size_t config_names_find(const struct config_names *names, const char *name)
{
    for (size_t i = 0; i < names->count; i++) {
        if (strcmp(names->items[i].text, name) == 0) {
            return i + 1;
        }
    }
    return 0;
}

const char *config_first_name(const struct config_names *names, enum config_name_kind kind)
{
    for (size_t i = 0; i < names->count; i++) {
        if (names->items[i].kind == kind) {
            return names->items[i].text;
        }
    }
    return NULL;
}

enum config_access config_access(const struct config *config, const struct config_library *library,
                                 const char *initiator, bool local)
{
    bool loopback_fabric = strcmp(initiator, "loopback") == 0;
    /* An iSCSI peer may claim any name, this one too. */
    if (loopback_fabric && (!local || library->frontend != FRONTEND_LIO)) {
        return ACCESS_NONE;
    }
    const struct config_host *host = config_find_host(config, initiator);
    if (!host) {
        return local && (config->host_count == 0 || loopback_fabric) ? ACCESS_READ_WRITE
                                                                     : ACCESS_NONE;
    }
    if (!(host->libraries >> (library - config->libraries) & 1)) {
        return ACCESS_NONE;
    }
    return host->read_only ? ACCESS_READ_ONLY : ACCESS_READ_WRITE;
}

const char *config_mode_name(enum config_mode mode)
{
    return value_word(&value_mode, mode);
}

const char *config_frontend_name(enum config_frontend frontend)
{
    return value_word(&value_frontend, frontend);
}
