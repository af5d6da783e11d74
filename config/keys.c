#include "config/keys.h"

#include <string.h>

#define FIELD(type, member) .offset = offsetof(type, member), .size = sizeof((type *)NULL)->member
#define GLOBAL(member) FIELD(struct config, member)
#define LIBRARY(member) FIELD(struct config_library, member)
#define HOST(member) FIELD(struct config_host, member)
#define ADT_ONLY .only_for = 1U << PORT_ADT
#define ISCSI_ONLY .only_for = 1U << PORT_ISCSI

static const struct key gateway_keys[] = {
    {"control_socket", &value_socket, GLOBAL(control_socket), .fallback = CONFIG_DEFAULT_SOCKET},
    {"handler_socket", &value_socket, GLOBAL(handler_socket)},
    {"state_dir", &value_folder, GLOBAL(state_dir), .fallback = "/var/lib/adtgw"},
    {"http_listen", &value_http_address, GLOBAL(http_listen)},
    {"log_level", &value_log_level, GLOBAL(log_level), .fallback = "info"},
};

static const struct key iscsi_keys[] = {
    {"listen", &value_iscsi_addresses, GLOBAL(iscsi_listen), .fallback = "127.0.0.1:3260"},
};

static const struct key lio_keys[] = {
    {"listen", &value_iscsi_addresses, GLOBAL(lio_listen), .fallback = "0.0.0.0:3260"},
    {"fc_fabric", &value_fc_fabric, GLOBAL(fc_fabric), .fallback = "auto"},
};

static const struct key library_keys[] = {
    {"port", &value_port, LIBRARY(port), .required = true},
    {"port_initiator", &value_initiator, LIBRARY(port_initiator), ISCSI_ONLY},
    {"port_chap_user", &value_hidden_chap_user, LIBRARY(port_chap.user), ISCSI_ONLY},
    {"port_chap_secret", &value_chap_secret, LIBRARY(port_chap.secret), ISCSI_ONLY},
    {"dialect", &value_dialect, LIBRARY(dialect), ADT_ONLY, .fallback = "auto"},
    {"max_baud", &value_baud, LIBRARY(max_baud), ADT_ONLY, .fallback = "115200"},
    {"max_payload", &value_payload, LIBRARY(max_payload), ADT_ONLY, .fallback = "auto"},
    {"ack_offset", &value_ack_offset, LIBRARY(ack_offset), ADT_ONLY, .fallback = "auto"},
    {"enabled", &value_switch, LIBRARY(enabled), .fallback = "yes"},
    {"mode", &value_mode, LIBRARY(mode), .fallback = "hosted"},
    {"mode_locked", &value_switch, LIBRARY(mode_locked), ADT_ONLY, .fallback = "no"},
    {"frontend", &value_frontend, LIBRARY(frontend), .fallback = "builtin"},
    {"target", &value_names, LIBRARY(targets)},
    {"lun", &value_lun, LIBRARY(lun), .fallback = "0"},
    {"remote_lun", &value_lun, LIBRARY(remote_lun), ADT_ONLY, .fallback = "0"},
    {"inventory_cache", &value_switch, LIBRARY(inventory_cache), .fallback = "no"},
    {"drives", &value_drives, LIBRARY(drives), .fallback = "none"},
    {"bay", &value_bay, LIBRARY(bay), .fallback = "auto"},
    {"bay_vendor", &value_vendor, LIBRARY(bay_drive.vendor), ADT_ONLY, .fallback = "ADTGW"},
    {"bay_product", &value_product, LIBRARY(bay_drive.product), ADT_ONLY, .fallback = "ADI BRIDGE"},
    {"bay_revision", &value_revision, LIBRARY(bay_drive.revision), ADT_ONLY, .fallback = "0001"},
    {"bay_serial", &value_serial, LIBRARY(bay_drive.serial), ADT_ONLY, .fallback = "auto"},
    {"bay_adc_lun", &value_lun, LIBRARY(bay_drive.adc_lun), ADT_ONLY, .fallback = "0"},
    {"bay_tape_lun", &value_lun, LIBRARY(bay_drive.tape_lun), ADT_ONLY, .fallback = "1"},
    {"verify_moves", &value_verify, LIBRARY(verify_moves), .fallback = "auto"},
    {"link_patience", &value_patience, LIBRARY(link_patience), .fallback = "30s"},
    {"status_lag", &value_patience, LIBRARY(status_lag), .fallback = "1m"},
    {"command_timeout", &value_time, LIBRARY(timeouts.command), .fallback = "2m"},
    {"motion_timeout", &value_time, LIBRARY(timeouts.motion), .fallback = "30m"},
    {"inventory_timeout", &value_time, LIBRARY(timeouts.inventory), .fallback = "1h"},
    {"opcode_timeouts", &value_opcode_times, LIBRARY(timeouts.opcode)},
};

static const struct key host_keys[] = {
    {"initiator", &value_names, HOST(initiators), .required = true},
    {"libraries", &value_libraries, HOST(libraries)},
    {"access", &value_access, HOST(read_only), .fallback = "read-write"},
    {"chap_user", &value_chap_user, HOST(chap.user)},
    {"chap_secret", &value_chap_secret, HOST(chap.secret)},
    {"mutual_chap_user", &value_chap_user, HOST(mutual_chap.user)},
    {"mutual_chap_secret", &value_chap_secret, HOST(mutual_chap.secret)},
};

const struct section_type section_types[SECTION_KIND_COUNT] = {
    [SECTION_GATEWAY] = {"gateway", "[gateway]", gateway_keys, ARRAY_LENGTH(gateway_keys), 0},
    [SECTION_ISCSI] = {"iscsi", "[iscsi]", iscsi_keys, ARRAY_LENGTH(iscsi_keys), 0},
    [SECTION_LIO] = {"lio", "[lio]", lio_keys, ARRAY_LENGTH(lio_keys), 0},
    [SECTION_LIBRARY] = {"library", "[library NAME]", library_keys, ARRAY_LENGTH(library_keys),
                         CONFIG_LIBRARY_LIMIT},
    [SECTION_HOST] = {"host", "[host NAME]", host_keys, ARRAY_LENGTH(host_keys), CONFIG_HOST_LIMIT},
};

const struct key *section_type_key(const struct section_type *type, const char *name)
{
    for (size_t i = 0; i < type->key_count; i++) {
        if (strcmp(type->keys[i].name, name) == 0) {
            return &type->keys[i];
        }
    }
    return NULL;
}

bool key_suits(const struct key *key, const struct config_library *library)
{
    return key->only_for == 0 || (key->only_for >> library->port_kind & 1);
}

struct value key_value(const struct key *key, const struct config *config, const void *record)
{
    return (struct value){.type = key->type,
                          .field = (char *)record + key->offset,
                          .size = key->size,
                          .config = config};
}
