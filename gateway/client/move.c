#include "gateway/client/move.h"

#include "base/clock.h"
#include "base/text.h"
#include "gateway/client/inventory.h"
#include "gateway/client/progress.h"

/* Reading the source also clears any unit attention, which would otherwise refuse the move. */
static bool find_source(struct client *client, const struct client_place *from,
                        struct client_move *move)
{
    struct client_inventory inventory = {0};
    const struct client_element *element = NULL;
    bool found = false;
    if (!from->barcode) {
        found = client_layout_find(&client->layout, from, &move->source, &client->error) &&
                client_inventory_read_one(client, move->source, &inventory);
        element = inventory.count > 0 ? inventory.elements : NULL;
    } else if (client_inventory_read(client, &inventory)) {
        element = client_inventory_find(&inventory, from->barcode, &client->error);
        found = element != NULL;
    }
    if (element) {
        move->source = element->address;
        text_copy(move->barcode, sizeof move->barcode, element->barcode);
    }
    client_inventory_free(&inventory);
    return found;
}

static enum client_result send_move(struct client *client, const struct client_move *move)
{
    struct layout_range pickers = client->layout.ranges[ELEMENT_PICKER];
    uint8_t cdb[SCSI_CDB_SIZE] = {0};
    struct writer out = writer_of(cdb, sizeof cdb);
    write_u8(&out, OP_MOVE_MEDIUM);
    write_u8(&out, 0);
    write_u16(&out, pickers.count > 0 ? pickers.first : 0); /* 0 is the default picker */
    write_u16(&out, move->source);
    write_u16(&out, move->destination);

    char from[ELEMENT_NAME_SIZE];
    char to[ELEMENT_NAME_SIZE];
    progress_begin("Moving %s to %s", client_layout_name(&client->layout, move->source, from),
                   client_layout_name(&client->layout, move->destination, to));
    enum client_result result = client_send(client, cdb);
    progress_end();
    return result;
}

struct client_move client_move(struct client *client, const struct client_place *from,
                               const struct client_place *to)
{
    struct client_move move = {.result = CLIENT_FAILED};
    if (client_layout_find(&client->layout, to, &move.destination, &client->error) &&
        find_source(client, from, &move)) {
        uint64_t began = clock_now();
        move.sent = true;
        move.result = send_move(client, &move);
        move.duration = clock_now() - began;
    }
    return move;
}
