#include "simulator/formats/inventory_file.h"

#include "base/file.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

enum {
    FORMAT_VERSION = 1,
    FILE_SIZE_LIMIT = 16 * 1024 * 1024,
};

static json_t *encode_place(const struct place *place)
{
    return json_pack("{s:s, s:i}", "type", element_type_name(place->type), "number", place->number);
}

static json_t *encode_tape(const struct place *place)
{
    return json_pack("{s:s, s:o, s:o*, s:o*}", "label", place->label, "in", encode_place(place),
                     "from", place->source ? encode_place(place->source) : NULL, "imported",
                     place->imported ? json_true() : NULL);
}

char *inventory_encode(const struct inventory *inventory)
{
    const uint16_t *count = inventory->layout.count;
    json_t *tapes = json_array();
    for (int type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        for (int number = 0; number < count[type]; number++) {
            if (inventory->places[type][number].full) {
                json_array_append_new(tapes, encode_tape(&inventory->places[type][number]));
            }
        }
    }
    json_t *root = json_pack("{s:i, s:i, s:i, s:i, s:o}", "version", FORMAT_VERSION, "slots",
                             count[ELEMENT_SLOT], "drives", count[ELEMENT_DRIVE], "mailslots",
                             count[ELEMENT_MAIL_SLOT], "tapes", tapes);
    char *text = json_dumps(root, 0);
    json_decref(root);
    return text;
}

static struct place *decode_place(const struct inventory *inventory, json_t *object)
{
    const char *name = NULL;
    json_int_t number = 0;
    if (json_unpack(object, "{s:s, s:I !}", "type", &name, "number", &number) != 0) {
        return NULL;
    }
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPE_COUNT; type++) {
        if (strcmp(name, element_type_name(type)) == 0 && number >= 0 &&
            number < inventory->layout.count[type]) {
            return &inventory->places[type][number];
        }
    }
    return NULL;
}

/* Returns what is wrong with the tape, or NULL. */
static const char *decode_tape(struct inventory *inventory, json_t *tape)
{
    const char *label = NULL;
    json_t *in = NULL;
    json_t *from = NULL;
    int imported = 0;
    if (json_unpack(tape, "{s:s, s:o, s?o, s?b !}", "label", &label, "in", &in, "from", &from,
                    "imported", &imported) != 0) {
        return "has a missing or unknown field";
    }
    struct place *place = decode_place(inventory, in);
    const struct place *source = from ? decode_place(inventory, from) : NULL;
    if (!place || (from && !source)) {
        return "names an element that does not exist";
    }
    if (place->full) {
        return "shares its element with another";
    }
    if (!label_is_valid(label)) {
        return "has a label that is too long, or not printable";
    }
    place_fill(place, label);
    place->source = source;
    place->imported = imported && place->type == ELEMENT_MAIL_SLOT;
    return NULL;
}

static bool decode_root(struct inventory *inventory, json_t *root, struct error *error)
{
    json_int_t slots = 0;
    json_int_t drives = 0;
    json_int_t mail_slots = 0;
    json_t *tapes = NULL;
    if (json_integer_value(json_object_get(root, "version")) != FORMAT_VERSION) {
        return error_set(error, "it is not an inventory of version %d", FORMAT_VERSION);
    }
    if (json_unpack(root, "{s:I, s:I, s:I, s:o}", "slots", &slots, "drives", &drives, "mailslots",
                    &mail_slots, "tapes", &tapes) != 0 ||
        !json_is_array(tapes)) {
        return error_set(error, "it lacks one of slots, drives, mailslots and tapes");
    }
    const uint16_t *count = inventory->layout.count;
    if (slots != count[ELEMENT_SLOT] || drives != count[ELEMENT_DRIVE] ||
        mail_slots != count[ELEMENT_MAIL_SLOT]) {
        return error_set(error,
                         "it is of a library with --slots %lld --drives %lld --mailslots %lld",
                         slots, drives, mail_slots);
    }
    for (size_t i = 0; i < json_array_size(tapes); i++) {
        const char *fault = decode_tape(inventory, json_array_get(tapes, i));
        if (fault) {
            return error_set(error, "tape %zu %s", i + 1, fault);
        }
    }
    return true;
}

bool inventory_decode(struct inventory *inventory, const void *text, size_t length,
                      struct error *error)
{
    json_error_t fault;
    json_t *root = json_loadb(length > 0 ? text : "", length, JSON_REJECT_DUPLICATES, &fault);
    if (!root) {
        return error_set(error, "it is damaged at line %d: %s", fault.line, fault.text);
    }
    bool decoded = decode_root(inventory, root, error);
    json_decref(root);
    return decoded;
}

bool inventory_save(const struct inventory *inventory, const char *path, struct error *error)
{
    char *text = inventory_encode(inventory);
    bool saved = file_replace(path, text, strlen(text), error);
    free(text);
    return saved;
}

bool inventory_load(struct inventory *inventory, const char *path, struct stock stock,
                    struct error *error)
{
    struct buffer content = {0};
    enum file_outcome outcome = file_read(path, FILE_SIZE_LIMIT, &content, error);
    if (outcome == FILE_MISSING) {
        inventory_fill(inventory, stock);
        return inventory_save(inventory, path, error);
    }
    if (outcome == FILE_FAILED) {
        return false;
    }
    struct error reason;
    bool decoded = inventory_decode(inventory, content.data, content.length, &reason);
    buffer_free(&content);
    return decoded || error_set(error,
                                "cannot use the inventory %s: %s. The file is unchanged; move it "
                                "away to start afresh",
                                path, reason.text);
}
