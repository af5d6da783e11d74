#include "handlers/lio/seats.h"

#include "base/alloc.h"
#include "base/text.h"
#include "scsi/element_status.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

/* The drives that a report or a list names now, each as a seat with no LUN. */
struct claims {
    struct seat items[CONFIG_DRIVE_LIMIT];
    size_t count;
};

bool seat_path_is_fickle(const char *path)
{
    return fnmatch("/dev/@(st|nst|sg)[0-9]*", path, FNM_EXTMATCH) == 0;
}

static struct seat *add_claim(struct claims *claims, const char *library, const void *identifier,
                              size_t length)
{
    struct seat *claim = &claims->items[claims->count++];
    *claim = (struct seat){.element = UNKNOWN, .index = UNKNOWN, .lun = UNKNOWN};
    text_copy(claim->library, sizeof claim->library, library);
    char serial[TAPE_TEXT_SIZE];
    length = MIN(length, sizeof claim->identifier);
    drive_identifier_serial(identifier, length, serial);
    if (serial[0]) {
        memcpy(claim->identifier, identifier, length);
        claim->identifier_length = length;
        claim->vouched = true;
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
            struct seat *claim =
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
        struct seat *claim = add_claim(claims, library->name, serial, strlen(serial));
        text_copy(claim->path, sizeof claim->path, library->drives.paths[i]);
    }
}

static bool same_drive(const struct seat *a, const struct seat *b)
{
    char serials[2][TAPE_TEXT_SIZE];
    drive_identifier_serial(a->identifier, a->identifier_length, serials[0]);
    drive_identifier_serial(b->identifier, b->identifier_length, serials[1]);
    return serials[0][0] && strcmp(serials[0], serials[1]) == 0;
}

static bool same_path(const struct seat *claim, const struct seat *seat)
{
    return claim->path[0] && strcmp(claim->path, seat->path) == 0;
}

static bool same_element(const struct seat *claim, const struct seat *seat)
{
    return claim->element != UNKNOWN && claim->element == seat->element;
}

static bool same_drive_and_element(const struct seat *claim, const struct seat *seat)
{
    return same_drive(claim, seat) && same_element(claim, seat);
}

/* A drive that is switched off has no identifier, and may be back. */
static void inherit(struct seat *claim, const struct seat *seat)
{
    if (claim->identifier_length == 0 ||
        (same_path(claim, seat) && seat_path_is_fickle(claim->path) && seat->identifier_length)) {
        memcpy(claim->identifier, seat->identifier, sizeof claim->identifier);
        claim->identifier_length = seat->identifier_length;
    }
    if (claim->path[0]) {
        claim->element = seat->element;
        claim->index = seat->index;
    }
    claim->lun = seat->lun;
}

/* A drive keeps its seat if it moves to another element, and its replacement takes the seat over.
 * What is left in `old` has not been claimed. */
static void take_seats(struct claims *claims, struct list *old)
{
    static bool (*const rules[])(const struct seat *claim, const struct seat *seat) = {
        same_path, same_drive_and_element, same_drive, same_element};
    for (size_t rule = 0; rule < ARRAY_LENGTH(rules); rule++) {
        for (struct seat *claim = claims->items; claim < claims->items + claims->count; claim++) {
            LIST_EACH (seat, old, struct seat, node) {
                if (claim->lun == UNKNOWN && rules[rule](claim, seat)) {
                    inherit(claim, seat);
                    list_remove(&seat->node);
                    free(seat);
                }
            }
        }
    }
}

/* A list is taken to be in the robot's order only if the robot can place none of its drives. */
static void place_listed(struct claims *listed, const struct claims *reported,
                         const struct tape_devices *devices)
{
    bool any_placed = false;
    bool any_known = false;
    for (struct seat *seat = listed->items; seat < listed->items + listed->count; seat++) {
        const struct tape_device *drive;
        tape_devices_match(devices, seat->identifier, seat->identifier_length, &drive);
        seat->element = seat->index = UNKNOWN;
        any_known |= seat->identifier_length > 0 || drive_at(devices, seat->path);
        for (const struct seat *named = reported->items; named < reported->items + reported->count;
             named++) {
            if (same_drive(seat, named) ||
                (drive && drive_bears(drive, named->identifier, named->identifier_length))) {
                seat->element = named->element;
                seat->index = named->index;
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
    const struct seat *a = left;
    const struct seat *b = right;
    /* UNKNOWN comes last. */
    return a->index == b->index                      ? strcmp(a->path, b->path)
           : (unsigned)a->index < (unsigned)b->index ? -1
                                                     : 1;
}

static void update_library(struct list *seats, struct list *old,
                           const struct config_library *library, const struct robot_report *report,
                           const struct tape_devices *devices)
{
    struct claims *reported = alloc_zeroed(2, sizeof *reported);
    struct claims *claims = library->drives.automatic ? reported : reported + 1;
    read_report(reported, library->name, report);
    read_list(claims, library, devices);
    take_seats(claims, old);
    if (claims != reported && report->answer != ROBOT_NOT_ASKED) {
        place_listed(claims, reported, devices);
    }
    qsort(claims->items, claims->count, sizeof *claims->items, by_index);
    size_t count = 0;
    for (; count < claims->count; count++) {
        struct seat *seat = alloc_copy(&claims->items[count], sizeof *seat);
        list_append(seats, &seat->node);
    }
    /* With no report to go by, the seats stay as they were. */
    LIST_EACH (seat, old, struct seat, node) {
        if (library->drives.automatic && count++ < CONFIG_DRIVE_LIMIT) {
            seat->retired |= claims->count > 0;
            seat->path[0] = '\0';
            list_remove(&seat->node);
            list_append(seats, &seat->node);
        }
    }
    free(reported);
}

/* With NULL, those of every library. */
static void move_seats(struct list *to, struct list *from, const char *library)
{
    list_init(to);
    LIST_EACH (seat, from, struct seat, node) {
        if (!library || strcmp(seat->library, library) == 0) {
            list_remove(&seat->node);
            list_append(to, &seat->node);
        }
    }
}

void seats_update(struct list *seats, const struct config *config,
                  const struct robot_report *reports, const struct tape_devices *devices)
{
    struct list all;
    move_seats(&all, seats, NULL);
    for (size_t i = 0; i < config->library_count; i++) {
        const struct config_library *library = &config->libraries[i];
        if (config_exports_drives(library)) {
            struct list old;
            move_seats(&old, &all, library->name);
            update_library(seats, &old, library, &reports[i], devices);
            seats_free(&old);
        }
    }
    seats_free(&all);
}
