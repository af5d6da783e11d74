/* The entries as a JSON file: {"version": 1, "drives": [{library, path, identifier, element, index,
 * lun, retired}]}. The identifier is in hex, and -1 is a number that is not known. */
#include "base/alloc.h"
#include "base/file.h"
#include "base/text.h"
#include "handlers/lio/lun_table.h"

#include <errno.h>
#include <jansson.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define ENTRY_FORM "{s:s, s:s, s:s, s:i, s:i, s:i, s:b}"

enum {
    FILE_VERSION = 1,
    FILE_LIMIT = 8 * 1024 * 1024,
};

void lun_table_free(struct list *entries)
{
    LIST_EACH (entry, entries, struct lun_entry, node) {
        free(entry);
    }
    list_init(entries);
}

static bool read_entry(struct lun_entry *entry, json_t *item)
{
    const char *library;
    const char *path;
    const char *identifier;
    int retired;
    if (json_unpack(item, ENTRY_FORM, "library", &library, "path", &path, "identifier", &identifier,
                    "element", &entry->element, "index", &entry->index, "lun", &entry->lun,
                    "retired", &retired) != 0) {
        return false;
    }
    entry->retired = retired;
    return text_copy(entry->library, sizeof entry->library, library) &&
           text_copy(entry->path, sizeof entry->path, path) && entry->lun >= 0 &&
           entry->lun <= UINT8_MAX &&
           text_from_hex(identifier, entry->identifier, sizeof entry->identifier,
                         &entry->identifier_length);
}

bool lun_table_load(struct list *entries, const char *path, struct error *error)
{
    struct buffer content = {0};
    enum file_outcome outcome = file_read(path, FILE_LIMIT, &content, error);
    if (outcome != FILE_OK) {
        return outcome == FILE_MISSING;
    }
    json_t *file = json_loadb((const char *)content.data, content.length, 0, NULL);
    buffer_free(&content);
    json_t *items = json_object_get(file, "drives");
    bool good = json_integer_value(json_object_get(file, "version")) == FILE_VERSION &&
                json_is_array(items);
    for (size_t i = 0; good && i < json_array_size(items); i++) {
        struct lun_entry *entry = alloc_zeroed(1, sizeof *entry);
        list_append(entries, &entry->node);
        good = read_entry(entry, json_array_get(items, i));
    }
    json_decref(file);
    if (!good) {
        lun_table_free(entries);
    }
    return good || error_set(error, "%s is damaged, or from a later release", path);
}

static char *to_text(const struct list *entries)
{
    json_t *items = json_array();
    LIST_EACH (entry, entries, struct lun_entry, node) {
        char identifier[2 * IDENTIFIER_LIMIT + 1];
        text_to_hex(identifier, sizeof identifier, entry->identifier, entry->identifier_length);
        if (entry->lun != UNKNOWN) {
            json_array_append_new(items, json_pack(ENTRY_FORM, "library", entry->library, "path",
                                                   entry->path, "identifier", identifier, "element",
                                                   entry->element, "index", entry->index, "lun",
                                                   entry->lun, "retired", entry->retired));
        }
    }
    json_t *file = json_pack("{s:i, s:o}", "version", FILE_VERSION, "drives", items);
    char *text = json_dumps(file, JSON_INDENT(1));
    json_decref(file);
    return text;
}

bool lun_table_save(const struct list *entries, const char *path, struct error *error)
{
    struct list saved;
    list_init(&saved);
    if (!lun_table_load(&saved, path, error)) {
        char *aside = alloc_format("%s.damaged", path);
        bool moved = rename(path, aside) == 0;
        log_error("%s, so drives get their LUNs anew; %s %s", error->text,
                  moved ? "it is now" : "it cannot be moved to", aside);
        free(aside);
    }
    char *before = to_text(&saved);
    char *now = to_text(entries);
    bool good = strcmp(before, now) == 0;
    if (!good) {
        char *folder = alloc_string(path);
        mkdir(dirname(folder), S_IRWXU); /* file_replace() reports a failure */
        free(folder);
        good = file_replace(path, now, strlen(now), error) ||
               error_set(error, "%s; until it can be written, a restart may change drives' LUNs",
                         error->text);
    }
    free(now);
    free(before);
    lun_table_free(&saved);
    return good;
}
