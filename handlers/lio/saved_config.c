/* targetcli saves all of LIO whenever it exits, our objects included, and rtslib's service restores
 * them at boot. That file is theirs, so we only look. */
#include "handlers/lio/machine.h"

#include "base/alloc.h"
#include "handlers/tcmu/device.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

static bool holds_ours(const char *path)
{
    json_t *saved = json_load_file(path, 0, NULL);
    const json_t *backstores = json_object_get(saved, "storage_objects");
    bool found = false;
    for (size_t i = 0; i < json_array_size(backstores); i++) {
        const char *name =
            json_string_value(json_object_get(json_array_get(backstores, i), "name"));
        found |= name && strncmp(name, DEVICE_PREFIX, strlen(DEVICE_PREFIX)) == 0;
    }
    json_decref(saved);
    return found;
}

bool saved_config_has_ours(const char *root, struct error *warning)
{
    /* Debian's place, and upstream's. */
    static const char *const folders[] = {"/etc/rtslib-fb-target", "/etc/target"};
    for (size_t i = 0; i < ARRAY_LENGTH(folders); i++) {
        char *path = alloc_format("%s%s/saveconfig.json", root, folders[i]);
        bool found = holds_ours(path);
        free(path);
        if (found) {
            error_set(warning,
                      "targetcli has saved adtgw's devices and CHAP secrets in %s/saveconfig.json, "
                      "and they return at each boot, where without adtgw their commands would wait "
                      "for ever; run `targetcli saveconfig` while adtgw's exports are torn down, "
                      "and look in %s/backup for older copies",
                      folders[i], folders[i]);
            return true;
        }
    }
    return false;
}
