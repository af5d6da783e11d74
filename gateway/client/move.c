#include "gateway/client/move.h"

#include "base/clock.h"
#include "base/text.h"
#include "gateway/client/inventory.h"
#include "gateway/client/session.h"

#include <string.h>

/* A whole inventory can take minutes, and another host's move raises no unit attention. So the
 * last thing before the move is a fresh look at the tape. */
static bool confirm_source(struct client *client, const struct element_layout *page,
                           const struct client_move *move)
{
    unsigned attentions = client->attentions;
    struct client_inventory fresh = {0};
    bool read = client_inventory_read_one(client, page, move->source.address, &fresh);
    bool same = fresh.count == 1 && strcmp(fresh.elements[0].barcode, move->barcode) == 0 &&
                client->attentions == attentions;
    client_inventory_free(&fresh);
    return read &&
           (same || error_set(&client->error,
                              "the library changed while %s was being looked for, so nothing was "
                              "moved; try again",
                              move->barcode));
}

static bool find_source(struct client *client, const struct client_inventory *inventory,
                        const struct client_place *from, struct client_move *move)
{
    const struct client_element *element = NULL;
    if (from->barcode) {
        element = client_inventory_find(inventory, from->barcode, &client->error);
        if (!element) {
            return false;
        }
        move->source.address = element->address;
    } else if (client_layout_find(&inventory->layout, from, &move->source.address,
                                  &client->error)) {
        element = client_inventory_at(inventory, move->source.address);
    } else {
        return false;
    }
    text_copy(move->barcode, sizeof move->barcode, element ? element->barcode : "");
    return !from->barcode || confirm_source(client, &inventory->layout.page, move);
}

/* Where mtx counts an element that we do not, the same number could mean another tape. */
static bool check_numbers(const struct client_inventory *inventory,
                          const struct client_place *place, struct error *error)
{
    return !inventory->has_stray || place->barcode || place->type == ELEMENT_ALL ||
           error_set(error,
                     "the library reports an element at address %u, which its mode page 1Dh does "
                     "not have, so numbers are in doubt; name both places by address",
                     inventory->stray);
}

static const char *advice_for(struct scsi_outcome outcome)
{
    if (sense_key(outcome.sense) == KEY_HARDWARE_ERROR) {
        return ". The tape may be in the picker; look with `adtgw inventory`";
    }
    if (sense_key(outcome.sense) == KEY_UNIT_ATTENTION || outcome.status == STATUS_BUSY) {
        return ". Nothing was moved; try again";
    }
    return "";
}

static void send_move(struct client *client, const struct client_layout *layout,
                      struct client_move *move)
{
    struct element_range pickers = layout->page.ranges[ELEMENT_PICKER];
    uint8_t cdb[SCSI_CDB_SIZE] = {0};
    struct writer out = writer_of(cdb, sizeof cdb);
    write_u8(&out, OP_MOVE_MEDIUM);
    write_u8(&out, 0);
    write_u16(&out, pickers.count > 0 ? pickers.first : 0); /* 0 is the default picker */
    write_u16(&out, move->source.address);
    write_u16(&out, move->destination.address);

    client_layout_name(layout, move->source.address, move->source.name);
    client_layout_name(layout, move->destination.address, move->destination.name);
    progress_begin("Moving %s to %s", move->source.name, move->destination.name);
    uint64_t began = clock_now();
    move->sent = true;
    move->result = client_send(client, cdb);
    move->duration = clock_now() - began;
    progress_end();
    if (move->result == CLIENT_FAILED) {
        struct error cause = client->error;
        error_set(&client->error, "%s%s", cause.text, advice_for(client->outcome));
    }
}

struct client_move client_move(struct client *client, const struct client_place *from,
                               const struct client_place *to)
{
    struct client_move move = {.result = CLIENT_FAILED};
    struct client_inventory inventory = {0};
    if (client_inventory_read_for(client, from, to, &inventory) &&
        check_numbers(&inventory, from, &client->error) &&
        check_numbers(&inventory, to, &client->error) &&
        client_layout_find(&inventory.layout, to, &move.destination.address, &client->error) &&
        find_source(client, &inventory, from, &move) &&
        (!*client->interrupt || error_set(&client->error, "interrupted; nothing was moved"))) {
        send_move(client, &inventory.layout, &move);
    }
    client_inventory_free(&inventory);
    return move;
}
