#include "handlers/tcmu/exports.h"

#include "base/alloc.h"
#include "base/text.h"

#include <nettle/sha2.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    DIGEST_SIZE = 8
};

static void name_device(struct lio_export *item)
{
    const char *parts[] = {item->library->name, item->target->text, item->initiator->text};
    struct sha256_ctx hash;
    sha256_init(&hash);
    for (size_t i = 0; i < ARRAY_LENGTH(parts); i++) {
        sha256_update(&hash, strlen(parts[i]) + 1, (const uint8_t *)parts[i]);
    }
    uint8_t digest[DIGEST_SIZE];
    sha256_digest(&hash, sizeof digest, digest);
    char hex[2 * DIGEST_SIZE + 1];
    text_to_hex(hex, sizeof hex, digest, sizeof digest);
    snprintf(item->device, sizeof item->device, DEVICE_PREFIX "%s-%s", item->library->name, hex);
}

static bool add_if_allowed(const struct config *config, struct lio_exports *exports,
                           struct lio_export item)
{
    bool local = item.target->kind == NAME_LOOPBACK;
    if (item.initiator->kind != item.target->kind ||
        config_access(config, item.library, item.initiator->text, local) == ACCESS_NONE) {
        return true;
    }
    if (exports->count == EXPORT_LIMIT) {
        return false;
    }
    name_device(&item);
    exports->items = alloc_resize(exports->items, exports->count + 1, sizeof item);
    exports->items[exports->count++] = item;
    return true;
}

static bool add_target(const struct config *config, struct lio_exports *exports,
                       struct lio_export item)
{
    if (item.target->kind == NAME_LOOPBACK) {
        item.initiator = item.target;
        return add_if_allowed(config, exports, item);
    }
    for (size_t h = 0; h < config->host_count; h++) {
        item.host = &config->hosts[h];
        for (size_t i = 0; i < item.host->initiators.count; i++) {
            item.initiator = &item.host->initiators.items[i];
            if (!add_if_allowed(config, exports, item)) {
                return false;
            }
        }
    }
    return true;
}

bool exports_list(const struct config *config, struct lio_exports *exports)
{
    *exports = (struct lio_exports){0};
    for (size_t l = 0; l < config->library_count; l++) {
        const struct config_library *library = &config->libraries[l];
        for (size_t t = 0; library->frontend == FRONTEND_LIO && t < library->targets.count; t++) {
            struct lio_export item = {.library = library, .target = &library->targets.items[t]};
            if (!add_target(config, exports, item)) {
                return false;
            }
        }
    }
    return true;
}

void exports_free(struct lio_exports *exports)
{
    free(exports->items);
    *exports = (struct lio_exports){0};
}

const struct lio_export *exports_find(const struct lio_exports *exports, const void *device,
                                      size_t length)
{
    for (size_t i = 0; i < exports->count; i++) {
        const char *name = exports->items[i].device;
        if (strlen(name) == length && memcmp(name, device, length) == 0) {
            return &exports->items[i];
        }
    }
    return NULL;
}

bool export_has_drives(const struct lio_export *item)
{
    return config_exports_drives(item->library) && item->host && !item->host->read_only;
}
