/* Settings that are each allowed, but cannot work together. */
#include "base/address.h"
#include "config/checks.h"
#include "config/values.h"

#include <netinet/in.h>
#include <stdio.h>
#include <string.h>

/* `keys` starts the names of the pair's keys. */
static bool check_chap_pair(const struct document *document, const char *kind, const char *name,
                            const struct config_chap *chap, const char *keys)
{
    if (!chap->user == !chap->secret) {
        return true;
    }
    char given[CONFIG_LABEL_SIZE];
    snprintf(given, sizeof given, "%s_%s", keys, chap->user ? "user" : "secret");
    return document_fail(document, document_line(document, kind, name, given),
                         "%s: [%s %s] also needs %s_%s; set both or neither", given, kind, name,
                         keys, chap->user ? "secret" : "user");
}

/* ---- Libraries ----------------------------------------------------------------------------- */

static bool check_library_pair(const struct document *document,
                               const struct config_library *library,
                               const struct config_library *earlier)
{
    if (strcmp(library->port, earlier->port) == 0) {
        return document_fail(document, document_line(document, "library", library->name, "port"),
                             "port: [library %s] already uses %s; each library needs its own link",
                             earlier->name, library->port);
    }
    for (size_t i = 0; i < library->drives.count; i++) {
        for (size_t j = 0; j < earlier->drives.count; j++) {
            if (strcmp(library->drives.paths[i], earlier->drives.paths[j]) == 0) {
                return document_fail(document,
                                     document_line(document, "library", library->name, "drives"),
                                     "drives: [library %s] already has %s; list a drive once",
                                     earlier->name, earlier->drives.paths[j]);
            }
        }
    }
    for (size_t i = 0; i < library->targets.count; i++) {
        const char *target = library->targets.items[i].text;
        if (!config_names_find(&earlier->targets, target)) {
            continue;
        }
        if (library->frontend != earlier->frontend) {
            return document_fail(document,
                                 document_line(document, "library", library->name, "target"),
                                 "target: [library %s] has %s on the other front end; use another "
                                 "target, or the same frontend",
                                 earlier->name, target);
        }
        if (library->lun == earlier->lun) {
            return document_fail(document, document_line(document, "library", library->name, "lun"),
                                 "lun: [library %s] is already LUN %u of %s; use another lun from "
                                 "0 to 255, or another target",
                                 earlier->name, library->lun, target);
        }
    }
    return true;
}

static bool check_mode(const struct document *document, const struct config_library *library)
{
    if (library->mode != MODE_PASSTHROUGH) {
        return true;
    }
    unsigned line = document_line(document, "library", library->name, "mode");
    if (library->port_kind == PORT_SG) {
        return document_fail(document, line,
                             "mode: a changer on SCSI generic sees this machine as its one "
                             "initiator, so passthrough cannot work; set mode = hosted");
    }
    if (library->port_kind == PORT_ADT && library->dialect == DIALECT_RATIFIED) {
        return document_fail(document, line,
                             "mode: the ratified dialect has no passthrough; set mode = hosted, "
                             "or dialect = 2003 if the library speaks that");
    }
    return true;
}

static bool check_bay(const struct document *document, const struct config_library *library)
{
    const struct config_bay *bay = &library->bay_drive;
    return bay->adc_lun != bay->tape_lun ||
           document_fail(document,
                         MAX(document_line(document, "library", library->name, "bay_adc_lun"),
                             document_line(document, "library", library->name, "bay_tape_lun")),
                         "bay_adc_lun and bay_tape_lun are both %u; give each its own LUN",
                         bay->adc_lun);
}

static bool check_library(const struct document *document, const struct config *config,
                          const struct config_library *library)
{
    for (size_t i = 0; i < library->targets.count; i++) {
        const struct config_name *target = &library->targets.items[i];
        if (library->frontend == FRONTEND_BUILTIN && target->kind != NAME_ISCSI) {
            return document_fail(document,
                                 document_line(document, "library", library->name, "target"),
                                 "target: the built-in target speaks only iSCSI; set frontend = "
                                 "lio for %s, or use an iSCSI name",
                                 target->text);
        }
    }
    for (const struct config_library *earlier = config->libraries; earlier < library; earlier++) {
        if (!check_library_pair(document, library, earlier)) {
            return false;
        }
    }
    return check_mode(document, library) && check_bay(document, library) &&
           check_chap_pair(document, "library", library->name, &library->port_chap, "port_chap");
}

/* ---- Hosts --------------------------------------------------------------------------------- */

/* RFC 7143, 9.2.1: a secret that proves a host must never also prove a target, or an attacker can
 * have us answer our own challenge. */
static bool check_mutual_chap(const struct document *document, const struct config *config,
                              const struct config_host *host)
{
    unsigned line = document_line(document, "host", host->name, "mutual_chap_secret");
    if (!host->chap.secret) {
        return document_fail(document, line,
                             "mutual_chap_secret: mutual CHAP adds to one-way CHAP, so [host %s] "
                             "also needs chap_user and chap_secret",
                             host->name);
    }
    for (size_t i = 0; i < config->host_count; i++) {
        const struct config_host *other = &config->hosts[i];
        if (other->chap.secret && strcmp(other->chap.secret, host->mutual_chap.secret) == 0) {
            return document_fail(document, line,
                                 "mutual_chap_secret: it equals the chap_secret of [host %s]; use "
                                 "a different secret for each direction",
                                 other->name);
        }
    }
    return true;
}

static bool check_host(const struct document *document, const struct config *config,
                       const struct config_host *host)
{
    for (size_t i = 0; i < host->initiators.count; i++) {
        const char *initiator = host->initiators.items[i].text;
        const struct config_host *first = config_find_host(config, initiator);
        if (first != host) {
            return document_fail(document, document_line(document, "host", host->name, "initiator"),
                                 "initiator: %s is already in [host %s]; keep it in one section",
                                 initiator, first->name);
        }
    }
    return check_chap_pair(document, "host", host->name, &host->chap, "chap") &&
           check_chap_pair(document, "host", host->name, &host->mutual_chap, "mutual_chap") &&
           (!host->mutual_chap.secret || check_mutual_chap(document, config, host));
}

/* ---- Listeners ----------------------------------------------------------------------------- */

struct listener {
    const char *section;
    const char *key;
    const struct sockaddr_storage *address;
};

struct listeners {
    struct listener items[3 * CONFIG_LIST_LIMIT];
    size_t count;
};

static bool serves_iscsi(const struct config *config, enum config_frontend frontend)
{
    for (size_t i = 0; i < config->library_count; i++) {
        const struct config_library *library = &config->libraries[i];
        if (library->frontend == frontend && config_first_name(&library->targets, NAME_ISCSI)) {
            return true;
        }
    }
    return false;
}

static void add_listeners(struct listeners *listeners, const char *section, const char *key,
                          const struct config_addresses *addresses)
{
    for (size_t i = 0; i < addresses->count; i++) {
        listeners->items[listeners->count++] =
            (struct listener){section, key, &addresses->items[i]};
    }
}

static in_port_t port_of(const struct sockaddr_storage *address)
{
    return address->ss_family == AF_INET ? ((const struct sockaddr_in *)address)->sin_port
                                         : ((const struct sockaddr_in6 *)address)->sin6_port;
}

static bool is_wildcard(const struct sockaddr_storage *address)
{
    return address->ss_family == AF_INET
               ? ((const struct sockaddr_in *)address)->sin_addr.s_addr == INADDR_ANY
               : IN6_IS_ADDR_UNSPECIFIED(&((const struct sockaddr_in6 *)address)->sin6_addr);
}

static bool overlap(const struct sockaddr_storage *a, const struct sockaddr_storage *b)
{
    return a->ss_family == b->ss_family && port_of(a) == port_of(b) && port_of(a) != 0 &&
           (address_equal(a, b) || is_wildcard(a) || is_wildcard(b));
}

static bool refuse_overlap(const struct document *document, const struct listener *a,
                           const struct listener *b)
{
    unsigned a_line = document_line(document, a->section, "", a->key);
    unsigned b_line = document_line(document, b->section, "", b->key);
    char a_text[ADDRESS_TEXT_SIZE];
    char b_text[ADDRESS_TEXT_SIZE];
    address_format(a->address, a_text);
    address_format(b->address, b_text);
    return document_fail(document, MAX(a_line, b_line),
                         "%s: %s of [%s] overlaps %s of [%s] %s; use another address or port for "
                         "one of them",
                         a->key, a_text, a->section, b_text, b->section, b->key);
}

static bool check_listeners(const struct document *document, const struct config *config)
{
    struct listeners listeners = {0};
    if (serves_iscsi(config, FRONTEND_BUILTIN)) {
        add_listeners(&listeners, "iscsi", "listen", &config->iscsi_listen);
    }
    if (serves_iscsi(config, FRONTEND_LIO)) {
        add_listeners(&listeners, "lio", "listen", &config->lio_listen);
    }
    add_listeners(&listeners, "gateway", "http_listen", &config->http_listen);
    for (size_t i = 0; i < listeners.count; i++) {
        for (size_t j = 0; j < i; j++) {
            if (overlap(listeners.items[i].address, listeners.items[j].address)) {
                return refuse_overlap(document, &listeners.items[i], &listeners.items[j]);
            }
        }
    }
    return true;
}

static bool check_sockets(const struct document *document, const struct config *config)
{
    if (strcmp(config->handler_socket, config->control_socket) == 0 ||
        strlen(config->handler_socket) > value_socket.highest) {
        return document_fail(document, document_line(document, "gateway", "", "handler_socket"),
                             "handler_socket: %s cannot be used; set a path of at most %u bytes "
                             "that differs from control_socket",
                             config->handler_socket, value_socket.highest);
    }
    return true;
}

bool checks_find_no_conflict(const struct document *document, const struct config *config)
{
    if (config->library_count == 0 && config->host_count > 0) {
        return document_fail(
            document, 1,
            "there are hosts but no library; add a [library NAME] section with a port, "
            "such as port = /dev/ttyUSB0");
    }
    for (size_t i = 0; i < config->library_count; i++) {
        if (!check_library(document, config, &config->libraries[i])) {
            return false;
        }
    }
    for (size_t i = 0; i < config->host_count; i++) {
        if (!check_host(document, config, &config->hosts[i])) {
            return false;
        }
    }
    return check_listeners(document, config) && check_sockets(document, config);
}
