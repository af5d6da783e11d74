/* The configuration file, read and checked. docs/configuration.md describes every key. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "base/log.h"

#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>

#define CONFIG_DEFAULT_PATH "/etc/adtgw/adtgw.conf"
#define CONFIG_DEFAULT_SOCKET "/run/adtgw/control.sock"
#define CONFIG_NO_LIBRARY                                                                          \
    "no library is configured; run 'adtgw init --write' as root, or add a [library NAME] "         \
    "section with a port, and then run 'adtgw reload'"
#define CONFIG_BAY_AUTO UINT32_MAX

enum {
    CONFIG_FILE_LIMIT = 4 * 1024 * 1024,
    CONFIG_LIBRARY_LIMIT = 64,
    CONFIG_HOST_LIMIT = 1024,
    CONFIG_DRIVE_LIMIT = 64,    /* of one library */
    CONFIG_LIST_LIMIT = 8,      /* names or addresses in one key */
    CONFIG_LABEL_SIZE = 64,     /* a section's name: letters, digits, '.', '_' and '-' */
    CONFIG_NAME_SIZE = 224,     /* an iSCSI name has at most 223 bytes */
    CONFIG_PATH_SIZE = 1024,    /* a socket's path is held to the kernel's shorter limit */
    CONFIG_CHAP_LIMIT = 255,    /* bytes in a CHAP name or secret */
    CONFIG_GOOD_SECRET = 12,    /* the fewest bytes that RFC 7143, 9.2.1, trusts */
    CONFIG_WINDOWS_SECRET = 16, /* the most that Windows takes */
};

enum config_mode {
    MODE_HOSTED,
    MODE_PASSTHROUGH,
};

enum config_frontend {
    FRONTEND_BUILTIN,
    FRONTEND_LIO,
};

enum config_port_kind {
    PORT_ADT, /* a serial device, a pty or tcp://HOST:PORT */
    PORT_SG,
    PORT_ISCSI, /* iscsi://HOST:PORT/TARGET/LUN, with no secret in it */
};

enum config_verify {
    VERIFY_AUTO,
    VERIFY_YES,
    VERIFY_NO,
};

enum config_dialect {
    DIALECT_AUTO,
    DIALECT_2003,
    DIALECT_RATIFIED,
};

enum config_name_kind {
    NAME_ISCSI,    /* lower case */
    NAME_WWPN,     /* 16 lower-case hex digits */
    NAME_LOOPBACK, /* the word "loopback": LIO's fabric for programs on this machine */
};

/* The name of a target or an initiator, in its one canonical spelling. */
struct config_name {
    enum config_name_kind kind;
    char text[CONFIG_NAME_SIZE];
};

struct config_names {
    struct config_name *items;
    size_t count;
};

struct config_addresses {
    struct sockaddr_storage items[CONFIG_LIST_LIMIT];
    size_t count;
};

/* Seconds. */
struct config_timeouts {
    uint32_t command;
    uint32_t motion;
    uint32_t inventory;
    uint32_t opcode[256]; /* 0 where the opcode's class decides */
};

/* Both NULL when CHAP is not asked for. */
struct config_chap {
    char *user;
    char *secret;
};

/* `auto`, or the devices that are listed; neither for `none`. */
struct config_drives {
    bool automatic;
    char **paths;
    size_t count;
};

/* The empty drive that a library sees at our end of an ADT link. */
struct config_bay {
    char vendor[9];
    char product[17];
    char revision[5];
    char serial[33]; /* "" for one that is made from the library's name */
    uint8_t adc_lun;
    uint8_t tape_lun;
};

struct config_library {
    char name[CONFIG_LABEL_SIZE];
    char port[CONFIG_PATH_SIZE];
    enum config_port_kind port_kind; /* as it was when the file was read */
    char port_initiator[CONFIG_NAME_SIZE];
    struct config_chap port_chap;
    enum config_dialect dialect;
    uint32_t max_baud;
    uint16_t max_payload; /* 0 for the port's default */
    uint8_t ack_offset;   /* 0 for the port's default */
    bool enabled;
    enum config_mode mode;
    bool mode_locked;
    enum config_frontend frontend;
    struct config_names targets; /* at least one; only LIO takes kinds other than iSCSI */
    uint8_t lun;
    uint8_t remote_lun;
    bool inventory_cache;
    enum config_verify verify_moves;
    uint32_t link_patience; /* seconds */
    uint32_t status_lag;    /* seconds */
    uint32_t bay;           /* an element's address, or CONFIG_BAY_AUTO */
    struct config_bay bay_drive;
    struct config_drives drives;
    struct config_timeouts timeouts;
};

struct config_host {
    char name[CONFIG_LABEL_SIZE];
    struct config_names initiators;
    uint64_t libraries; /* bit N stands for config.libraries[N] */
    bool read_only;
    struct config_chap chap;        /* what the host proves to us */
    struct config_chap mutual_chap; /* what we prove to the host */
};

enum config_fc_fabric {
    FC_FABRIC_AUTO, /* by the driver of the local port that has the target's WWPN */
    FC_FABRIC_TCM_FC,
    FC_FABRIC_QLA2XXX,
};

struct config {
    char control_socket[CONFIG_PATH_SIZE];
    char handler_socket[CONFIG_PATH_SIZE]; /* by default handler.sock beside control_socket */
    char state_dir[CONFIG_PATH_SIZE];
    struct config_addresses http_listen; /* none or one */
    struct config_addresses iscsi_listen;
    struct config_addresses lio_listen;
    enum config_fc_fabric fc_fabric;
    struct config_library *libraries;
    size_t library_count;
    struct config_host *hosts;
    size_t host_count;
    enum log_level log_level;
    /* What is allowed but probably not meant, each with its file and line. */
    char **warnings;
    size_t warning_count;
};

/* NULL if anything is wrong; the error then names the file, line, key and allowed values. */
struct config *config_load(const char *path, struct error *error);

/* The same from a file's bytes. `path` is for messages, and is what ./ and ../ start from. */
struct config *config_parse(const char *path, const void *content, size_t length,
                            struct error *error);

/* Finds a good control_socket in a file that is otherwise wrong. */
bool config_salvage_socket(const char *path, char socket[CONFIG_PATH_SIZE]);

void config_free(struct config *config);

/* Appends every setting, defaults included, in the file's own syntax. Secrets are left out. */
void config_show(const struct config *config, struct buffer *out);

/* Goes by the device that `port` leads to, and by its name while that device is absent. */
enum config_port_kind config_kind_of_port(const char *port);

/* Whether a back end that was made for `a` can go on under `b`. */
bool config_same_link(const struct config_library *a, const struct config_library *b);

/* Whether `drives` asks for any, on a front end that can export them. */
bool config_exports_drives(const struct config_library *library);

bool config_uses_frontend(const struct config *config, enum config_frontend frontend);

/* These take canonical names, and return NULL if there is no match. */
const struct config_library *config_find_library(const struct config *config, const char *name);
const struct config_host *config_find_host(const struct config *config, const char *initiator);

/* The position of `name` in `names`, from 1; 0 if it is not there. */
size_t config_names_find(const struct config_names *names, const char *name);

/* The first name of that kind; NULL if there is none. */
const char *config_first_name(const struct config_names *names, enum config_name_kind kind);

enum config_access {
    ACCESS_NONE,
    ACCESS_READ_ONLY,
    ACCESS_READ_WRITE,
};

/* What `initiator` may do with one of the config's libraries. With no [host] section at all, a
 * `local` peer (a loopback address, or the loopback fabric) may do everything, and others nothing.
 * The loopback fabric needs no [host] section, but obeys one that names it. */
enum config_access config_access(const struct config *config, const struct config_library *library,
                                 const char *initiator, bool local);

/* "hosted" or "passthrough"; "builtin" or "lio". */
const char *config_mode_name(enum config_mode mode);
const char *config_frontend_name(enum config_frontend frontend);
