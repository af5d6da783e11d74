#include "gateway/client/report.h"

#include "base/clock.h"
#include "base/text.h"

#include <stdio.h>
#include <string.h>

static void print_element(const struct client_inventory *inventory,
                          const struct client_element *element)
{
    const struct client_layout *layout = &inventory->layout;
    const char *condition = client_element_condition(inventory, element);
    char name[ELEMENT_NAME_SIZE];
    const char *content = element->barcode[0] ? element->barcode : "(no barcode)";
    printf("%-13s %7u  %s", client_layout_name(layout, element->address, name), element->address,
           element->full ? content : "(empty)");
    if (element->source_valid && element->type != ELEMENT_SLOT) {
        printf("  from %s", client_layout_name(layout, element->source, name));
    }
    if (condition) {
        printf("  %s", condition);
    }
    if (element->exception) {
        printf(" (%02X/%02X)", element->asc, element->ascq);
    }
    putchar('\n');
}

static void print_count(size_t count, const char *noun, const char *ending)
{
    printf("%zu %s%s%s", count, noun, count == 1 ? "" : "s", ending);
}

void client_print_inventory(const struct client *client, const struct client_inventory *inventory)
{
    const uint16_t *counts = inventory->layout.fitted;
    size_t tapes = 0;
    for (size_t i = 0; i < inventory->count; i++) {
        tapes += inventory->elements[i].full;
    }
    printf("%s %s %s: ", client->vendor, client->product, client->revision);
    print_count(counts[ELEMENT_DRIVE], "drive", ", ");
    print_count(counts[ELEMENT_SLOT], "slot", ", ");
    print_count(counts[ELEMENT_MAIL_SLOT], "mail slot", ", ");
    print_count(tapes, "tape", "\n");
    printf("%-13s %7s  %s\n", "ELEMENT", "ADDRESS", "TAPE");
    for (size_t i = 0; i < inventory->count; i++) {
        print_element(inventory, &inventory->elements[i]);
    }
}

static double seconds_of(uint64_t duration)
{
    return (double)duration / SECOND;
}

void client_print_move(const struct client_move *move)
{
    printf("Moved %s from %s to %s in %.1f s.\n", move->barcode[0] ? move->barcode : "a tape",
           move->source.name, move->destination.name, seconds_of(move->duration));
}

static json_t *end_json(const struct client_move_end *end)
{
    return json_pack("{s:s, s:i}", "name", end->name, "address", end->address);
}

static json_t *place_json(const struct client_layout *layout, uint16_t address)
{
    struct client_move_end end = {.address = address};
    client_layout_name(layout, address, end.name);
    return end_json(&end);
}

static json_t *barcode_json(const char *barcode)
{
    return barcode[0] ? json_string(barcode) : json_null();
}

static json_t *element_json(const struct client_inventory *inventory,
                            const struct client_element *element)
{
    const struct client_layout *layout = &inventory->layout;
    json_t *source = element->source_valid ? place_json(layout, element->source) : NULL;
    json_t *code = element->exception
                       ? json_pack("{s:i, s:i}", "asc", element->asc, "ascq", element->ascq)
                       : NULL;
    json_t *item = place_json(layout, element->address);
    json_object_update_new(item,
                           json_pack("{s:s, s:b, s:o, s:o?, s:b, s:o?, s:s?}", "type",
                                     element_type_name(element->type), "full", element->full,
                                     "barcode", barcode_json(element->barcode), "source", source,
                                     "fault", element->exception, "fault_code", code, "condition",
                                     client_element_condition(inventory, element)));
    return item;
}

json_t *client_inventory_warnings(const struct client_inventory *inventory)
{
    json_t *warnings = json_array();
    char text[SENSE_TEXT_SIZE];
    if (inventory->barcodes_refused.status != STATUS_GOOD) {
        json_array_append_new(
            warnings, json_sprintf("the library refuses to report barcodes, with %s",
                                   sense_describe(inventory->barcodes_refused.sense, text)));
    }
    if (inventory->has_stray) {
        json_array_append_new(
            warnings, json_sprintf("the library reports elements that its mode page 1Dh does not "
                                   "have, such as address %u; they are left out, and numbers may "
                                   "differ from those of mtx",
                                   inventory->stray));
    }
    return warnings;
}

json_t *client_inventory_json(const struct client *client, const struct client_inventory *inventory)
{
    json_t *elements = json_array();
    for (size_t i = 0; i < inventory->count; i++) {
        json_array_append_new(elements, element_json(inventory, &inventory->elements[i]));
    }
    return json_pack("{s:{s:s, s:s, s:s}, s:o, s:o}", "identity", "vendor", client->vendor,
                     "product", client->product, "revision", client->revision, "elements", elements,
                     "warnings", client_inventory_warnings(inventory));
}

static json_t *sense_json(enum scsi_sense sense)
{
    char text[SENSE_TEXT_SIZE];
    return json_pack("{s:i, s:i, s:i, s:s}", "key", sense_key(sense), "asc", sense_asc(sense),
                     "ascq", sense_ascq(sense), "text", sense_describe(sense, text));
}

json_t *client_failure_json(const struct client *client)
{
    /* The message may quote the command line, which need not be UTF-8. */
    char message[sizeof client->error.text];
    text_escape(message, sizeof message, client->error.text, strlen(client->error.text));
    enum scsi_status status = client->outcome.status;
    return json_pack("{s:s, s:s?, s:o?}", "error", message, "status",
                     status == STATUS_GOOD ? NULL : scsi_status_name((uint8_t)status), "sense",
                     status == STATUS_CHECK_CONDITION ? sense_json(client->outcome.sense) : NULL);
}

json_t *client_move_json(const struct client *client, const struct client_move *move)
{
    static const char *const results[] = {
        [CLIENT_GOOD] = "good", [CLIENT_FAILED] = "failed", [CLIENT_UNKNOWN] = "unknown"};
    json_t *report = json_pack("{s:s}", "result", results[move->result]);
    if (move->sent) {
        json_object_set_new(report, "barcode", barcode_json(move->barcode));
        json_object_set_new(report, "source", end_json(&move->source));
        json_object_set_new(report, "destination", end_json(&move->destination));
        json_object_set_new(report, "duration_seconds", json_real(seconds_of(move->duration)));
    }
    if (move->result != CLIENT_GOOD) {
        json_object_update_new(report, client_failure_json(client));
    }
    return report;
}
