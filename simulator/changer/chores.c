/* What the library does unasked: a scan after the door has closed, a job from its front panel, and
 * the cleaning of drives. */
#include "base/clock.h"
#include "simulator/changer/internal.h"

#define SENSE_MAGAZINE_INSERTED ((enum scsi_sense)0x063B13)

enum scsi_sense changer_readiness(const struct changer *changer)
{
    const struct quirks *quirks = &changer->options.quirks;
    if (changer->door_open) {
        return quirks->door_sense ? quirks->door_sense : SENSE_DOOR_OPEN;
    }
    if (changer->chores.scanning || (changer->robot.moving && changer->robot.motion.slow_scan)) {
        return SENSE_BECOMING_READY;
    }
    return changer->robot.moving && quirks->moving_sense ? quirks->moving_sense : quirks->not_ready;
}

void chores_start_panel_job(struct changer *changer)
{
    uint32_t *duration = &changer->options.quirks.panel_job_ms;
    if (*duration > 0 && !changer->chores.panel_job) {
        changer->chores.panel_job = true;
        changer_schedule(changer, &changer->chores.panel_job_ends, *duration);
        *duration = 0;
    }
}

static void end_scan(struct changer *changer)
{
    const struct quirks *quirks = &changer->options.quirks;
    changer->chores.scanning = false;
    changer->chores.labels_read_at = changer_now(changer) + quirks->door_labels_ms * MILLISECOND;
    if (!quirks->no_attentions) {
        initiators_raise(changer, SENSE_MEDIUM_MAY_HAVE_CHANGED, NULL);
        if (quirks->magazine_attention) {
            initiators_raise(changer, SENSE_MAGAZINE_INSERTED, NULL);
        }
    }
}

void chores_door_closed(struct changer *changer)
{
    if (changer->options.quirks.scan_ms == 0) {
        end_scan(changer);
        return;
    }
    changer->chores.scanning = true;
    changer_schedule(changer, &changer->chores.scan_ends, changer->options.quirks.scan_ms);
}

void chores_carry(struct changer *changer, struct place *from, struct place *to)
{
    place_move(from, to);
    changer_inventory_changed(changer);
    struct tape_move move = {.source = inventory_address(changer->inventory, from),
                             .destination = inventory_address(changer->inventory, to),
                             .label = to->label};
    OBSERVE(&changer->options.observer, carried, &move);
}

void chores_drive_unloaded(struct changer *changer, struct place *drive)
{
    struct chores *chores = &changer->chores;
    uint32_t duration = changer->options.quirks.cleaning_ms;
    const struct inventory *inventory = changer->inventory;
    for (int i = 0; duration > 0 && !chores->drive && i < inventory->layout.count[ELEMENT_SLOT];
         i++) {
        struct place *slot = &inventory->places[ELEMENT_SLOT][i];
        if (place_has_cleaning_tape(slot)) {
            chores->drive = drive;
            chores->home = slot;
            changer_schedule(changer, &chores->cleaning_ends, duration);
            chores_carry(changer, slot, drive);
        }
    }
}

static uint64_t scan_deadline(const struct changer *changer)
{
    return changer->chores.scanning ? changer->chores.scan_ends : TIME_NEVER;
}

static uint64_t panel_job_deadline(const struct changer *changer)
{
    return changer->chores.panel_job ? changer->chores.panel_job_ends : TIME_NEVER;
}

static uint64_t cleaning_deadline(const struct changer *changer)
{
    return changer->chores.drive && !changer->robot.moving && !changer->door_open
               ? changer->chores.cleaning_ends
               : TIME_NEVER;
}

uint64_t chores_deadline(const struct changer *changer)
{
    uint64_t deadline = MIN(scan_deadline(changer), cleaning_deadline(changer));
    return MIN(deadline, panel_job_deadline(changer));
}

void chores_advance(struct changer *changer, uint64_t now)
{
    struct chores *chores = &changer->chores;
    if (scan_deadline(changer) <= now) {
        end_scan(changer);
    }
    if (panel_job_deadline(changer) <= now) {
        chores->panel_job = false;
    }
    if (cleaning_deadline(changer) <= now) {
        /* A host or the operator may have taken the tape, or its slot. */
        if (place_has_cleaning_tape(chores->drive) && !chores->home->full) {
            chores_carry(changer, chores->drive, chores->home);
        }
        chores->drive = NULL;
    }
}
