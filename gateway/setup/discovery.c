/* What `adtgw init` finds on this machine. It opens no serial port. */
#include "gateway/setup/setup.h"

#include "base/alloc.h"
#include "base/json.h"
#include "base/text.h"
#include "gateway/doctor/doctor.h"
#include "scsi/element_status.h"
#include "sysfs/tape_devices.h"

#include <glob.h>
#include <stdlib.h>
#include <string.h>

struct search {
    const struct discovery *discovery;
    struct tape_devices devices;
    bool named[TAPE_DEVICE_LIMIT]; /* by a robot */
    size_t drive_elements;         /* of the last robot */
};

static const char *best_name(const struct tape_device *device)
{
    if (device->stable[0]) {
        return device->stable;
    }
    return (device->is_changer && device->generic[0]) || !device->node[0] ? device->generic
                                                                          : device->node;
}

static void describe(const struct tape_device *device, char text[CONFIG_NAME_SIZE])
{
    snprintf(text, CONFIG_NAME_SIZE, "%s %s%s%s", device->vendor, device->product,
             device->serial[0] ? ", serial " : "", device->serial);
}

/* ---- A changer's drives -------------------------------------------------------------------- */

/* True if the robot names the drive. */
static bool show_drive(struct search *search, const struct element *element)
{
    FILE *notes = search->discovery->notes;
    char serial[TAPE_TEXT_SIZE];
    drive_identifier_serial(element->identifier, element->identifier_length, serial);
    const struct tape_device *drive = NULL;
    size_t matches = tape_devices_match(&search->devices, element->identifier,
                                        element->identifier_length, &drive);
    fprintf(notes, "  drive %zu (element %u): ", search->drive_elements++, element->address);
    if (!serial[0]) {
        fprintf(notes, "the robot does not say which drive this is\n");
    } else if (matches == 0) {
        fprintf(notes, "serial %s is not on this machine; check its cable\n", serial);
    } else if (matches > 1) {
        fprintf(notes, "%zu devices have serial %s; list the right one in drives\n", matches,
                serial);
    } else {
        char model[CONFIG_NAME_SIZE];
        describe(drive, model);
        fprintf(notes, "%s, as %s\n", model, best_name(drive));
    }
    for (size_t i = 0; i < search->devices.count; i++) {
        search->named[i] |=
            drive_bears(&search->devices.items[i], element->identifier, element->identifier_length);
    }
    return serial[0];
}

static bool is_served(const struct search *search, const struct tape_device *changer)
{
    const json_t *libraries = json_object_get(search->discovery->running, "libraries");
    for (size_t i = 0; i < json_array_size(libraries); i++) {
        const char *port = field_text(json_array_get(libraries, i), "port");
        if (tape_devices_find_path(&search->devices, port) == changer) {
            return true;
        }
    }
    return false;
}

static size_t count_drives(const struct search *search)
{
    size_t count = 0;
    for (size_t i = 0; i < search->devices.count; i++) {
        count += !search->devices.items[i].is_changer;
    }
    return count;
}

static enum draft_drives find_drives(struct search *search, const struct tape_device *changer)
{
    const struct discovery *discovery = search->discovery;
    struct buffer report = {0};
    struct error error = {"the running gateway serves it; see 'adtgw status'"};
    const char *device = changer->generic[0] ? changer->generic : changer->node;
    bool asked = !is_served(search, changer) && discovery->ask(device, &report, &error);
    bool named = false;
    search->drive_elements = 0;
    struct element_walk walk = element_walk_begin(report.data, report.length);
    for (struct element element; element_walk_next(&walk, &element);) {
        if (element.type == ELEMENT_DRIVE && element_is_fitted(&element)) {
            named |= show_drive(search, &element);
        }
    }
    buffer_free(&report);
    if (!asked) {
        fprintf(discovery->notes, "  its drives are not known yet: %s\n", error.text);
    } else if (!named) {
        fprintf(discovery->notes,
                "  it does not name its drives, so they must be listed in drives\n");
    }
    if (count_drives(search) == 0) {
        return DRAFT_NO_DRIVES;
    }
    return asked && !named ? DRAFT_POSSIBLE_DRIVES : DRAFT_AUTO_DRIVES;
}

/* ---- Devices ------------------------------------------------------------------------------- */

/* A library with two control paths is two devices. */
static bool is_same_robot(const struct tape_device *a, const struct tape_device *b)
{
    return a == b || (a->is_changer && b->is_changer && a->serial[0] &&
                      strcmp(a->serial, b->serial) == 0 && strcmp(a->product, b->product) == 0);
}

/* udev gives both paths one name, which leads to either. */
static const struct tape_device *best_path(const struct search *search,
                                           const struct tape_device *changer)
{
    const struct tape_device *best = NULL;
    for (size_t i = 0; i < search->devices.count; i++) {
        const struct tape_device *path = &search->devices.items[i];
        if (is_same_robot(path, changer) && (!best || (path->stable[0] && !best->stable[0]))) {
            best = path;
        }
    }
    return best;
}

static void add_changer(struct search *search, const struct tape_device *changer,
                        struct draft *draft)
{
    FILE *notes = search->discovery->notes;
    const char *name = best_name(changer);
    char model[CONFIG_NAME_SIZE];
    describe(changer, model);
    if (best_path(search, changer) != changer) {
        fprintf(notes, "Changer %s, again at %s: a second path, left out\n", model,
                changer->address);
        return;
    }
    if (!name[0]) {
        fprintf(notes, "Changer %s has no device; run 'modprobe sg', and this again\n", model);
        return;
    }
    fprintf(notes, "Changer %s, as %s\n", model, name);
    if (strstr(name, "/dev/s") == name) {
        fprintf(notes,
                "  it has no name in /dev/tape/by-id, and this one can change at a reboot\n");
    }
    struct draft_library *library = draft_add_library(draft, name);
    text_copy(library->model, sizeof library->model, model);
    library->drives = find_drives(search, changer);
}

/* A guess at the order could have a host write to one drive while it loads another. */
static void offer_other_drives(const struct search *search, struct draft *draft)
{
    struct buffer list = {0};
    for (size_t i = 0; i < search->devices.count; i++) {
        const struct tape_device *drive = &search->devices.items[i];
        if (!drive->is_changer && !search->named[i]) {
            char model[CONFIG_NAME_SIZE];
            describe(drive, model);
            fprintf(search->discovery->notes, "Drive %s, as %s, which no robot has named\n", model,
                    best_name(drive));
            buffer_format(&list, "%s%s", list.length > 0 ? ", " : "", best_name(drive));
        }
    }
    bool certain =
        draft->library_count == 1 && search->drive_elements == 1 && count_drives(search) == 1;
    for (size_t i = 0; i < draft->library_count; i++) {
        struct draft_library *library = &draft->libraries[i];
        if (library->drives == DRAFT_POSSIBLE_DRIVES && list.length == 0) {
            library->drives = DRAFT_NO_DRIVES;
        } else if (library->drives == DRAFT_POSSIBLE_DRIVES) {
            buffer_format(&library->drive_list, "%s", (const char *)list.data);
            library->drives = certain ? DRAFT_LISTED_DRIVES : DRAFT_POSSIBLE_DRIVES;
        }
    }
    buffer_free(&list);
}

static void show_serial_adapters(const struct discovery *discovery)
{
    char *pattern = alloc_format("%s/dev/serial/by-id/*", discovery->root);
    glob_t adapters;
    if (glob(pattern, 0, NULL, &adapters) == 0) {
        for (size_t i = 0; i < adapters.gl_pathc; i++) {
            const char *path = adapters.gl_pathv[i] + strlen(discovery->root);
            char name[CONFIG_PATH_SIZE];
            text_escape(name, sizeof name, path, strlen(path));
            fprintf(discovery->notes, "Serial adapter %s; --try looks for a library on it\n", name);
        }
        globfree(&adapters);
    }
    free(pattern);
}

/* ---- The front end ------------------------------------------------------------------------- */

static bool lio_can_run(const struct discovery *discovery)
{
    struct config_name target = {.kind = NAME_ISCSI};
    struct config_library library = {.frontend = FRONTEND_LIO, .targets = {&target, 1}};
    const struct config config = {.libraries = &library, .library_count = 1};
    struct findings findings = {.list = json_array()};
    doctor_check_lio(&findings, &config, discovery->root);
    for (size_t i = 0; i < json_array_size(findings.list); i++) {
        const json_t *finding = json_array_get(findings.list, i);
        if (strcmp(field_text(finding, "verdict"), "problem") == 0) {
            fprintf(discovery->notes, "Drives cannot be exported: %s\n",
                    field_text(finding, "text"));
        }
    }
    json_decref(findings.list);
    return findings.counts[VERDICT_PROBLEM] == 0;
}

void discover_machine(const struct discovery *discovery, struct draft *draft)
{
    struct search search = {.discovery = discovery};
    tape_devices_scan(discovery->root, &search.devices);
    size_t tried = draft->library_count;
    for (size_t i = 0; i < search.devices.count; i++) {
        if (search.devices.items[i].is_changer) {
            add_changer(&search, &search.devices.items[i], draft);
        }
    }
    for (size_t i = 0; i < search.devices.count; i++) {
        bool unclaimed = !search.devices.items[i].is_changer && !search.named[i];
        for (size_t j = 0; unclaimed && j < tried; j++) {
            draft->libraries[j].drives = DRAFT_AUTO_DRIVES;
        }
    }
    offer_other_drives(&search, draft);
    show_serial_adapters(discovery);
    draft->frontend =
        draft_has_drives(draft) && lio_can_run(discovery) ? FRONTEND_LIO : FRONTEND_BUILTIN;
    tape_devices_free(&search.devices);
}
