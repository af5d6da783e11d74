#include "gateway/setup/recipe.h"

#include "base/json.h"

#include <string.h>

#define HIDDEN_SECRET "SECRET"

/* The libraries that the host may use, in turn: start from NULL. */
static const struct config_library *next_library(const struct recipe *recipe,
                                                 const struct config_library *after)
{
    const struct config *config = recipe->config;
    for (size_t i = after ? (size_t)(after - config->libraries) + 1 : 0; i < config->library_count;
         i++) {
        if (recipe->host->libraries >> i & 1) {
            return &config->libraries[i];
        }
    }
    return NULL;
}

/* NULL unless the host reaches the library over iSCSI. */
static const char *iscsi_target(const struct recipe *recipe, const struct config_library *library)
{
    return config_first_name(&recipe->host->initiators, NAME_ISCSI)
               ? config_first_name(&library->targets, NAME_ISCSI)
               : NULL;
}

static const char *fc_target(const struct recipe *recipe, const struct config_library *library)
{
    return config_first_name(&recipe->host->initiators, NAME_WWPN)
               ? config_first_name(&library->targets, NAME_WWPN)
               : NULL;
}

static const json_t *status_of(const struct recipe *recipe, const struct config_library *library)
{
    return field_find(json_object_get(recipe->running, "libraries"), "name", library->name);
}

static bool gets_drives(const struct recipe *recipe, const struct config_library *library)
{
    return config_exports_drives(library) && !recipe->host->read_only &&
           (iscsi_target(recipe, library) || fc_target(recipe, library));
}

static const json_t *drives_of(const struct recipe *recipe, const struct config_library *library)
{
    return gets_drives(recipe, library) ? json_object_get(status_of(recipe, library), "drives")
                                        : NULL;
}

const char *recipe_missing_drive(const struct recipe *recipe)
{
    for (const struct config_library *library = NULL; (library = next_library(recipe, library));) {
        const json_t *drives = drives_of(recipe, library);
        if (gets_drives(recipe, library) && json_array_size(drives) == 0) {
            return "the gateway knows of no drive yet; run 'adtgw reload' and 'adtgw doctor'";
        }
        for (size_t i = 0; i < json_array_size(drives); i++) {
            if (!field_is_true(json_array_get(drives, i), "exported")) {
                return field_text(json_array_get(drives, i), "reason");
            }
        }
    }
    return NULL;
}

/* udev's by-path name follows from the portal, the target and the LUN alone. Unlike a by-id name,
 * it survives a drive's replacement, and cannot lead to the same drive over another cable. */
static void add_device_name(const struct recipe *recipe, const struct config_library *library,
                            const json_t *drive, struct buffer *out)
{
    const char *target = iscsi_target(recipe, library);
    const json_t *identity = json_object_get(status_of(recipe, library), "identity");
    if (target) {
        struct portal portal = recipe_portal(recipe, library);
        buffer_format(out, "/dev/tape/by-path/ip-%s:%u-iscsi-%s-lun-%lld-%s", portal.host,
                      portal.port, target, drive ? field_number(drive, "lun") : library->lun,
                      drive ? "nst" : "changer");
    } else if (drive) {
        const char *stable = field_text(drive, "stable_name");
        buffer_format(out, "%s", stable[0] ? stable : "/dev/tape/by-id/THE-DRIVE-nst");
    } else {
        const char *serial = field_text(identity, "serial");
        buffer_format(out, "/dev/tape/by-id/scsi-%s",
                      serial[0] && !strpbrk(serial, " \"\\/'$`") ? serial : "THE-CHANGER");
    }
}

/* ---- open-iscsi ---------------------------------------------------------------------------- */

static void add_setting(const char *name, const char *value, struct buffer *out)
{
    buffer_format(out, " \\\n    -n node.%s -v '", name);
    for (; *value; value++) {
        buffer_format(out, *value == '\'' ? "'\\'%c" : "%c", *value);
    }
    buffer_format(out, "'");
}

static void add_node(const struct recipe *recipe, const struct config_library *library,
                     const char *action, struct buffer *out)
{
    struct portal portal = recipe_portal(recipe, library);
    bool ipv6 = strchr(portal.host, ':');
    buffer_format(out, "iscsiadm -m node -T %s -p %s%s%s:%u%s %s", iscsi_target(recipe, library),
                  ipv6 ? "'[" : "", portal.host, ipv6 ? "]" : "", portal.port, ipv6 ? "'" : "",
                  action);
}

static void add_login(const struct recipe *recipe, const struct config_library *library,
                      struct buffer *out)
{
    const struct config_host *host = recipe->host;
    if (recipe_portal(recipe, library).local_only) {
        buffer_format(out,
                      "# Only the gateway itself can log in, until listen in [%s] has another "
                      "address.\n",
                      library->frontend == FRONTEND_LIO ? "lio" : "iscsi");
    }
    add_node(recipe, library, "-o new\n", out);
    add_node(recipe, library, "-o update", out);
    add_setting("startup", "automatic", out);
    if (host->chap.user) {
        add_setting("session.auth.authmethod", "CHAP", out);
        add_setting("session.auth.username", host->chap.user, out);
        add_setting("session.auth.password", recipe->secrets ? host->chap.secret : HIDDEN_SECRET,
                    out);
    }
    if (host->mutual_chap.user) {
        add_setting("session.auth.username_in", host->mutual_chap.user, out);
        add_setting("session.auth.password_in",
                    recipe->secrets ? host->mutual_chap.secret : "MUTUAL_" HIDDEN_SECRET, out);
    }
    buffer_format(out, "\n");
    add_node(recipe, library, "--login\n", out);
}

static bool shares_an_earlier_login(const struct recipe *recipe,
                                    const struct config_library *library)
{
    for (const struct config_library *earlier = next_library(recipe, NULL); earlier < library;
         earlier = next_library(recipe, earlier)) {
        const char *target = iscsi_target(recipe, earlier);
        if (target && strcmp(target, iscsi_target(recipe, library)) == 0) {
            return true;
        }
    }
    return false;
}

void recipe_open_iscsi(const struct recipe *recipe, struct buffer *out)
{
    const struct config_host *host = recipe->host;
    const char *initiator = config_first_name(&host->initiators, NAME_ISCSI);
    buffer_format(out, "# On %s, as root%s.\n", host->name,
                  initiator ? ", with open-iscsi and mtx installed" : "");
    if (initiator) {
        buffer_format(out, "# /etc/iscsi/initiatorname.iscsi must say InitiatorName=%s\n",
                      initiator);
    }
    if (initiator && host->chap.user && !recipe->secrets) {
        buffer_format(out,
                      "# Replace each " HIDDEN_SECRET ", or have root run this with --secrets.\n");
    }
    for (const struct config_library *library = NULL; (library = next_library(recipe, library));) {
        const char *wwpn = fc_target(recipe, library);
        buffer_format(out, "\n# Library %s\n", library->name);
        if (iscsi_target(recipe, library)) {
            if (!shares_an_earlier_login(recipe, library)) {
                add_login(recipe, library, out);
            }
        } else if (wwpn) {
            buffer_format(out, "# Zone the host with port %s, and scan for LUN %u.\n", wwpn,
                          library->lun);
        } else {
            buffer_format(out, "# It has no iSCSI or FC target of this host's kind.\n");
            continue;
        }
        buffer_format(out, "# In a few seconds this lists the tapes:\n#   mtx -f ");
        add_device_name(recipe, library, NULL, out);
        buffer_format(out, " status\n");
    }
}

/* ---- Bacula -------------------------------------------------------------------------------- */

/* A drive that is missing for now keeps its LUN, and so its place here. */
static bool has_place(const json_t *drive)
{
    return json_is_integer(json_object_get(drive, "lun"));
}

static size_t count_places(const json_t *drives)
{
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(drives); i++) {
        count += has_place(json_array_get(drives, i));
    }
    return count;
}

static long long index_of(const json_t *drives, size_t position)
{
    const json_t *index = json_object_get(json_array_get(drives, position), "index");
    return json_is_integer(index) ? json_integer_value(index) : (long long)position;
}

/* `drive` is NULL for one that the host has on a cable of its own. */
static void add_drive(const struct recipe *recipe, const struct config_library *library,
                      const json_t *drive, long long index, struct buffer *out)
{
    buffer_format(out, "\n");
    if (!drive) {
        buffer_format(out, "# The gateway exports no drive. Give each of the host's own a Device, "
                           "with its\n# number in 'mtx status' as Drive Index.\n");
    } else if (!json_is_integer(json_object_get(drive, "index"))) {
        buffer_format(out, "# The robot has not confirmed this Drive Index; check it with mtx.\n");
    }
    buffer_format(out,
                  "Device {\n  Name = %s-drive-%lld\n  Drive Index = %lld\n  Media Type = %s-tape\n"
                  "  Archive Device = \"",
                  library->name, index, index, library->name);
    if (drive) {
        add_device_name(recipe, library, drive, out);
    } else {
        buffer_format(out, "/dev/tape/by-id/THE-DRIVE-nst");
    }
    buffer_format(out, "\"\n  Device Type = Tape\n  Autochanger = yes\n  AutomaticMount = yes\n"
                       "  RemovableMedia = yes\n  RandomAccess = no\n"
                       "  Maximum Concurrent Jobs = 1\n}\n");
}

static void add_autochanger(const struct recipe *recipe, const struct config_library *library,
                            struct buffer *out)
{
    const json_t *drives = drives_of(recipe, library);
    struct buffer devices = {0};
    buffer_format(out, "\nAutochanger {\n  Name = %s\n", library->name);
    for (size_t i = 0; i < json_array_size(drives); i++) {
        if (has_place(json_array_get(drives, i))) {
            buffer_format(out, "  Device = %s-drive-%lld\n", library->name, index_of(drives, i));
            add_drive(recipe, library, json_array_get(drives, i), index_of(drives, i), &devices);
        }
    }
    if (devices.length == 0) {
        buffer_format(out, "  Device = %s-drive-0\n", library->name);
        add_drive(recipe, library, NULL, 0, &devices);
    }
    buffer_format(out, "  Changer Device = \"");
    add_device_name(recipe, library, NULL, out);
    buffer_format(
        out,
        "\"\n  Changer Command = \"/etc/bacula/scripts/mtx-changer %%c %%o %%S %%a %%d\"\n"
        "}\n%s",
        (const char *)devices.data);
    buffer_free(&devices);
}

/* False for a host that can have no use for the part. */
static bool begin_bacula(const struct recipe *recipe, const char *file, struct buffer *out)
{
    buffer_format(out,
                  recipe->host->read_only
                      ? "# Nothing for %s: the host is read-only, so it moves no tape and has no "
                        "drive.\n"
                      : "# For Bacula, add to /etc/bacula/%s:\n",
                  file);
    return !recipe->host->read_only;
}

void recipe_bacula_storage(const struct recipe *recipe, struct buffer *out)
{
    if (begin_bacula(recipe, "bacula-sd.conf", out)) {
        for (const struct config_library *library = NULL;
             (library = next_library(recipe, library));) {
            add_autochanger(recipe, library, out);
        }
    }
}

void recipe_bacula_director(const struct recipe *recipe, struct buffer *out)
{
    if (!begin_bacula(recipe, "bacula-dir.conf", out)) {
        return;
    }
    buffer_format(out, "# Address and Password are those of the host's storage daemon.\n");
    for (const struct config_library *library = NULL; (library = next_library(recipe, library));) {
        buffer_format(out,
                      "\nAutochanger {\n  Name = %s\n  Address = STORAGE-ADDRESS\n"
                      "  Password = \"STORAGE-PASSWORD\"\n  Device = %s\n  Media Type = %s-tape\n"
                      "  Maximum Concurrent Jobs = %zu\n}\n",
                      library->name, library->name, library->name,
                      MAX(count_places(drives_of(recipe, library)), 1));
    }
}
