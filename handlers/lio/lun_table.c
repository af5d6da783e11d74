#include "handlers/lio/lun_table.h"

#include "base/alloc.h"
#include "base/text.h"
#include "scsi/element_status.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

/* The drives that a report or a list names now, each as an entry with no LUN. */
struct claims {
    struct lun_entry items[CONFIG_DRIVE_LIMIT];
    size_t count;
};

bool drive_path_is_unstable(const char *path)
{
    return fnmatch("/dev/@(st|nst|sg)[0-9]*", path, FNM_EXTMATCH) == 0;
}

static struct lun_entry *add_claim(struct claims *claims, const char *library,
                                   const void *identifier, size_t length)
{
    struct lun_entry *claim = &claims->items[claims->count++];
    *claim = (struct lun_entry){.element = UNKNOWN, .index = UNKNOWN, .lun = UNKNOWN};
    text_copy(claim->library, sizeof claim->library, library);
    char serial[TAPE_TEXT_SIZE];
    length = MIN(length, sizeof claim->identifier);
    drive_identifier_serial(identifier, length, serial);
    if (serial[0]) {
        memcpy(claim->identifier, identifier, length);
        claim->identifier_length = length;
        claim->current = true;
    }
    return claim;
}

static void read_report(struct claims *claims, const char *library,
                        const struct robot_report *report)
{
    if (report->answer != ROBOT_REPORTED) {
        return;
    }
    struct element_walk walk = element_walk_begin(report->bytes.data, report->bytes.length);
    struct element element;
    int index = 0;
    while (claims->count < CONFIG_DRIVE_LIMIT && element_walk_next(&walk, &element)) {
        if (element.type != ELEMENT_DRIVE || !element_is_fitted(&element)) {
            continue;
        }
        if (element.address != report->bay) {
            struct lun_entry *claim =
                add_claim(claims, library, element.identifier, element.identifier_length);
            claim->element = element.address;
            claim->index = index;
        }
        index++;
    }
}

static const struct tape_device *drive_at(const struct tape_devices *devices, const char *path)
{
    char *full = alloc_format("%s%s", devices->root, path);
    const struct tape_device *device = tape_devices_find_path(devices, full);
    free(full);
    return device && !device->is_changer ? device : NULL;
}

static void read_list(struct claims *claims, const struct config_library *library,
                      const struct tape_devices *devices)
{
    for (size_t i = 0; i < library->drives.count; i++) {
        const struct tape_device *drive = drive_at(devices, library->drives.paths[i]);
        const char *serial = drive ? drive->serial : "";
        struct lun_entry *claim = add_claim(claims, library->name, serial, strlen(serial));
        text_copy(claim->path, sizeof claim->path, library->drives.paths[i]);
    }
}

static bool same_drive(const struct lun_entry *a, const struct lun_entry *b)
{
    char serials[2][TAPE_TEXT_SIZE];
    drive_identifier_serial(a->identifier, a->identifier_length, serials[0]);
    drive_identifier_serial(b->identifier, b->identifier_length, serials[1]);
    return serials[0][0] && strcmp(serials[0], serials[1]) == 0;
}

static bool same_path(const struct lun_entry *claim, const struct lun_entry *entry)
{
    return claim->path[0] && strcmp(claim->path, entry->path) == 0;
}

static bool same_element(const struct lun_entry *claim, const struct lun_entry *entry)
{
    return claim->element != UNKNOWN && claim->element == entry->element;
}

static bool same_drive_and_element(const struct lun_entry *claim, const struct lun_entry *entry)
{
    return same_drive(claim, entry) && same_element(claim, entry);
}

/* A drive that is switched off has no identifier, and may be back. */
static void inherit(struct lun_entry *claim, const struct lun_entry *entry)
{
    if (claim->identifier_length == 0 ||
        (same_path(claim, entry) && drive_path_is_unstable(claim->path) &&
         entry->identifier_length)) {
        memcpy(claim->identifier, entry->identifier, sizeof claim->identifier);
        claim->identifier_length = entry->identifier_length;
    }
    if (claim->path[0]) {
        claim->element = entry->element;
        claim->index = entry->index;
    }
    claim->lun = entry->lun;
}

/* A drive keeps its entry if it moves to another element, and its replacement takes the entry over.
 * What is left in `old` has not been claimed. */
static void take_entries(struct claims *claims, struct list *old)
{
    static bool (*const rules[])(const struct lun_entry *claim, const struct lun_entry *entry) = {
        same_path, same_drive_and_element, same_drive, same_element};
    for (size_t rule = 0; rule < ARRAY_LENGTH(rules); rule++) {
        for (struct lun_entry *claim = claims->items; claim < claims->items + claims->count;
             claim++) {
            LIST_EACH (entry, old, struct lun_entry, node) {
                if (claim->lun == UNKNOWN && rules[rule](claim, entry)) {
                    inherit(claim, entry);
                    list_remove(&entry->node);
                    free(entry);
                }
            }
        }
    }
}

/* If the robot's identifiers match none of the listed drives, the list is taken to be in the
 * robot's order. */
static void place_listed(struct claims *listed, const struct claims *reported,
                         const struct tape_devices *devices)
{
    bool any_placed = false;
    bool any_known = false;
    for (struct lun_entry *entry = listed->items; entry < listed->items + listed->count; entry++) {
        const struct tape_device *drive;
        tape_devices_match(devices, entry->identifier, entry->identifier_length, &drive);
        entry->element = entry->index = UNKNOWN;
        any_known |= entry->identifier_length > 0 || drive_at(devices, entry->path);
        for (const struct lun_entry *named = reported->items;
             named < reported->items + reported->count; named++) {
            if (same_drive(entry, named) ||
                (drive && drive_bears(drive, named->identifier, named->identifier_length))) {
                entry->element = named->element;
                entry->index = named->index;
                any_placed = true;
            }
        }
    }
    for (size_t i = 0; any_known && !any_placed && i < listed->count; i++) {
        listed->items[i].element = i < reported->count ? reported->items[i].element : UNKNOWN;
        listed->items[i].index = i < reported->count ? reported->items[i].index : (int)i;
    }
}

static int by_index(const void *left, const void *right)
{
    const struct lun_entry *a = left;
    const struct lun_entry *b = right;
    /* UNKNOWN comes last. */
    return a->index == b->index                      ? strcmp(a->path, b->path)
           : (unsigned)a->index < (unsigned)b->index ? -1
                                                     : 1;
}

static void update_library(struct list *entries, struct list *old,
                           const struct config_library *library, const struct robot_report *report,
                           const struct tape_devices *devices)
{
    struct claims *reported = alloc_zeroed(2, sizeof *reported);
    struct claims *claims = library->drives.automatic ? reported : reported + 1;
    read_report(reported, library->name, report);
    read_list(claims, library, devices);
    take_entries(claims, old);
    if (claims != reported && report->answer != ROBOT_NOT_ASKED) {
        place_listed(claims, reported, devices);
    }
    qsort(claims->items, claims->count, sizeof *claims->items, by_index);
    size_t count = 0;
    for (; count < claims->count; count++) {
        struct lun_entry *entry = alloc_copy(&claims->items[count], sizeof *entry);
        list_append(entries, &entry->node);
    }
    /* With no report to go by, the entries stay as they were. */
    LIST_EACH (entry, old, struct lun_entry, node) {
        if (library->drives.automatic && count++ < CONFIG_DRIVE_LIMIT) {
            entry->retired |= claims->count > 0;
            entry->path[0] = '\0';
            list_remove(&entry->node);
            list_append(entries, &entry->node);
        }
    }
    free(reported);
}

/* With NULL, those of every library. */
static void move_entries(struct list *to, struct list *from, const char *library)
{
    list_init(to);
    LIST_EACH (entry, from, struct lun_entry, node) {
        if (!library || strcmp(entry->library, library) == 0) {
            list_remove(&entry->node);
            list_append(to, &entry->node);
        }
    }
}

void lun_table_update(struct list *entries, const struct config *config,
                      const struct robot_report *reports, const struct tape_devices *devices)
{
    struct list all;
    move_entries(&all, entries, NULL);
    for (size_t i = 0; i < config->library_count; i++) {
        const struct config_library *library = &config->libraries[i];
        if (config_exports_drives(library)) {
            struct list old;
            move_entries(&old, &all, library->name);
            update_library(entries, &old, library, &reports[i], devices);
            lun_table_free(&old);
        }
    }
    lun_table_free(&all);
}
