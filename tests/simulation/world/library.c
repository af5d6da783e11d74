#include "tests/simulation/world/library.h"

#include "scsi/cdb.h"
#include "simulator/changer/internal.h"
#include "simulator/changer/operator.h"
#include "tests/simulation/world/story.h"

#include <stdio.h>
#include <string.h>

enum {
    PICK_TRIES = 12,
    MODE_HEADER_SIZE = 4,
};

struct scsi_outcome library_would_answer(struct world *world, const uint8_t *cdb,
                                         struct buffer *data)
{
    struct changer_job job = {.changer = world->changer};
    memcpy(job.command.cdb, cdb, SCSI_CDB_SIZE);
    command_handler *run = command_find(cdb[0])->run;

    /* The answer's whole length first, since an allocation length may be 16 MiB. */
    struct quirks *quirks = changer_quirks(world->changer);
    bool whole_descriptors = quirks->whole_descriptors;
    struct writer out = writer_of(NULL, 0);
    quirks->whole_descriptors = false;
    run(&job, &out);
    quirks->whole_descriptors = whole_descriptors;

    size_t room = MIN(out.length, cdb_transfer_length(cdb));
    data->length = 0;
    out = writer_of(buffer_extend(data, room + 1), room);
    struct scsi_outcome outcome = run(&job, &out);
    data->length = outcome.status == STATUS_GOOD ? writer_stored(&out) : 0;
    return outcome;
}

bool library_would_wait(const struct world *world, const uint8_t *cdb)
{
    return robot_holds_read(world->changer, cdb);
}

bool library_reads_at_once(const struct world *world)
{
    return !jobs_must_wait_unread(world->changer);
}

bool library_is_unscanned(const struct world *world)
{
    return world->changer &&
           shown_is_unscanned(world->changer, world->inventory.places[ELEMENT_SLOT]);
}

void library_start_panel_job(struct world *world, uint64_t length)
{
    if (length > 0 && !world->changer->chores.panel_job) {
        STORY(world->now, "library: starts a front-panel job of %u s", (unsigned)(length / SECOND));
        changer_quirks(world->changer)->panel_job_ms = (uint32_t)(length / MILLISECOND);
        chores_start_panel_job(world->changer);
    }
}

uint16_t library_pick_element(struct world *world, bool full)
{
    static const enum element_type types[] = {ELEMENT_SLOT, ELEMENT_SLOT, ELEMENT_SLOT,
                                              ELEMENT_DRIVE, ELEMENT_MAIL_SLOT};
    const struct inventory *inventory = &world->inventory;
    const struct place *place = NULL;
    for (int tries = 0; tries < PICK_TRIES && !(place && place->full == full); tries++) {
        enum element_type type = RANDOM_OF(&world->random, types);
        place =
            &inventory->places[type][random_below(&world->random, inventory->layout.count[type])];
    }
    return inventory_address(inventory, place);
}

void library_pick_move(struct world *world, uint8_t opcode, uint8_t cdb[SCSI_CDB_SIZE])
{
    struct writer out = writer_of(cdb, SCSI_CDB_SIZE);
    write_u8(&out, opcode);
    write_zeros(&out, 3); /* the default picker */
    uint16_t source = library_pick_element(world, true);
    write_u16(&out, source);
    write_u16(&out, library_pick_element(world, opcode == OP_EXCHANGE_MEDIUM));
    if (opcode == OP_EXCHANGE_MEDIUM) {
        bool swap = random_one_in(&world->random, 2);
        write_u16(&out, swap ? source : library_pick_element(world, false));
    }
    write_zeros(&out, SCSI_CDB_SIZE - out.length);
}

void library_swap_tape(struct world *world, uint16_t address)
{
    char label[BARCODE_LENGTH];
    struct error refusal;
    snprintf(label, sizeof label, "N%05uL8", random_below(&world->random, 100000));
    if (!changer_remove_tape(world->changer, address, &refusal) ||
        random_one_in(&world->random, 2)) {
        changer_insert_tape(world->changer, address, label, &refusal);
    }
}

void library_write_addresses(const struct layout *layout,
                             uint8_t parameters[ADDRESS_PARAMETERS_SIZE])
{
    struct writer out = writer_of(parameters, ADDRESS_PARAMETERS_SIZE);
    write_zeros(&out, MODE_HEADER_SIZE);
    write_u8(&out, MODE_PAGE_ELEMENT_ADDRESSES);
    write_u8(&out, (uint8_t)(ADDRESS_PARAMETERS_SIZE - out.length - 1));
    for (int type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        write_u16(&out, layout->first[type]);
        write_u16(&out, layout->count[type]);
    }
    write_zeros(&out, ADDRESS_PARAMETERS_SIZE - out.length);
}
