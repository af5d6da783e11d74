#include "bridge/stores/host_memory.h"

#include "base/alloc.h"
#include "base/text.h"

#include <isa-l/crc64.h>
#include <stdio.h>
#include <stdlib.h>

struct record {
    struct list node;
    uint64_t key;
    struct unit_attentions attentions;
};

void host_memory_init(struct host_memory *memory, struct saved_file *file)
{
    memory->file = file;
    list_init(&memory->records);
}

static void forget(struct host_memory *memory, struct record *record)
{
    list_remove(&record->node);
    memory->count--;
    free(record);
}

void host_memory_free(struct host_memory *memory)
{
    LIST_EACH (record, &memory->records, struct record, node) {
        forget(memory, record);
    }
}

void host_memory_load(struct host_memory *memory, bool has_served)
{
    enum saved_file_state before = memory->file->state;
    if (before != SAVED_UNREAD && before != SAVED_DAMAGED) {
        return;
    }
    json_t *saved = saved_file_load(memory->file);
    const char *hex = json_string_value(json_object_get(saved, "seen"));
    uint8_t seen[sizeof memory->seen];
    size_t length = 0;
    if (hex && text_from_hex(hex, seen, sizeof seen, &length) && length == sizeof seen) {
        for (size_t i = 0; i < length; i++) {
            memory->seen[i] |= seen[i];
        }
    } else if (saved) {
        saved_file_reject(memory->file, "its list of hosts is not valid");
    }
    memory->blind |= memory->file->state == SAVED_DAMAGED || (!saved && has_served);
    memory->changes += !saved || before == SAVED_DAMAGED;
    json_decref(saved);
}

void host_memory_settle(struct host_memory *memory)
{
    if (!memory->file->ticket && memory->writing != memory->changes) {
        char hex[2 * sizeof memory->seen + 1];
        text_to_hex(hex, sizeof hex, memory->seen, sizeof memory->seen);
        memory->written = memory->writing;
        memory->writing = memory->changes;
        saved_file_store(memory->file, json_pack("{ss}", "seen", hex));
    }
    if (!memory->file->ticket) {
        memory->written = memory->writing;
    }
}

static uint64_t key_of(const struct nexus_name *name)
{
    char text[sizeof name->initiator + sizeof name->target];
    int length = snprintf(text, sizeof text, "%s %s", name->initiator, name->target);
    return crc64_ecma_refl(0, (const uint8_t *)text, (uint64_t)length);
}

/* False if it was there already. */
static bool add_to_filter(struct host_memory *memory, uint64_t key)
{
    bool is_new = false;
    for (unsigned shift = 0; shift < 64; shift += 16) {
        uint16_t place = (uint16_t)(key >> shift);
        uint8_t bit = (uint8_t)(1U << place % 8);
        is_new |= !(memory->seen[place / 8] & bit);
        memory->seen[place / 8] |= bit;
    }
    return is_new;
}

uint64_t host_memory_recall(struct host_memory *memory, const struct nexus_name *name,
                            struct unit_attentions *attentions)
{
    uint64_t key = key_of(name);
    bool is_new = add_to_filter(memory, key);
    memory->changes += is_new || memory->file->state == SAVED_WRITE_FAILED;
    LIST_EACH (record, &memory->records, struct record, node) {
        if (record->key == key) {
            *attentions = record->attentions;
            forget(memory, record);
            return memory->changes;
        }
    }
    if (!is_new || memory->blind) {
        unit_attention_raise(attentions, SENSE_NEXUS_LOSS);
    }
    return memory->changes;
}

void host_memory_keep(struct host_memory *memory, const struct nexus_name *name,
                      const struct unit_attentions *attentions)
{
    if (memory->count == HOST_MEMORY_LIMIT) {
        forget(memory, LIST_FIRST_OF(&memory->records, struct record, node));
    }
    struct record *record = alloc_zeroed(1, sizeof *record);
    record->key = key_of(name);
    record->attentions = *attentions;
    list_append(&memory->records, &record->node);
    memory->count++;
}

void host_memory_raise(struct host_memory *memory, const struct nexus_name *name,
                       enum scsi_sense sense)
{
    uint64_t key = name ? key_of(name) : 0;
    LIST_EACH (record, &memory->records, struct record, node) {
        if (!name || record->key == key) {
            unit_attention_raise(&record->attentions, sense);
        }
    }
}
