/* The library's drives by their identifiers, and which of them is the gateway itself. */
#include "bridge/library/library.h"
#include "scsi/cdb.h"

#include <string.h>

bool drives_are_wanted(const struct library *library)
{
    const struct config_library *settings = library->file->site->settings;
    return config_exports_drives(settings) ||
           (settings->bay == CONFIG_BAY_AUTO && backend_drive_serial(library->dispatcher->backend));
}

/* A library that gives no identifier for our element, as it may while it starts, has not said that
 * the element is another's. */
static void find_bay(struct library *library)
{
    const char *serial = backend_drive_serial(library->dispatcher->backend);
    const struct buffer *report = &library->drives.report;
    struct element_walk walk = element_walk_begin(report->data, report->length);
    for (struct element drive; serial && element_walk_next(&walk, &drive);) {
        if (drive.identifier_length == 0 || !element_layout_has(&library->layout, &drive)) {
            continue;
        }
        if (memmem(drive.identifier, drive.identifier_length, serial, strlen(serial))) {
            library->bay_found = drive.address;
            return;
        }
        bool blank = true;
        for (size_t i = 0; i < drive.identifier_length; i++) {
            blank &= drive.identifier[i] <= ' ';
        }
        if (!blank && drive.address == library->bay_found) {
            library->bay_found = -1;
        }
    }
    if (!element_range_has(library->layout.ranges[ELEMENT_DRIVE], (uint16_t)library->bay_found)) {
        library->bay_found = -1;
    }
}

void drives_configure(struct library *library)
{
    if (!backend_drive_serial(library->dispatcher->backend)) {
        library->bay_found = -1;
    }
    uint32_t bay = library->file->site->settings->bay;
    library->drives.bay = bay == CONFIG_BAY_AUTO ? library->bay_found : (int32_t)bay;
}

bool drives_learn(struct library *library, const uint8_t *report, size_t length)
{
    struct robot_drives *drives = &library->drives;
    struct robot_drives old = *drives;
    drives->state = report ? DRIVES_KNOWN : DRIVES_REFUSED;
    drives->report = (struct buffer){0};
    buffer_append(&drives->report, report, length);
    find_bay(library);
    drives_configure(library);
    bool changed = drives->state != old.state || drives->bay != old.bay ||
                   length != old.report.length ||
                   (report && length > 0 && memcmp(report, old.report.data, length) != 0);
    buffer_free(&old.report);
    if (changed) {
        library->events->drives_changed(library->context);
    }
    return changed;
}

bool drives_bar(const struct library *library, const uint8_t *cdb)
{
    if (!cdb_has_flag(cdb, CDB_MOVES_MEDIA)) {
        return false;
    }
    struct medium_move move = medium_move_decode(cdb);
    return move.destination == library->drives.bay ||
           (move.exchange && move.second_destination == library->drives.bay);
}
