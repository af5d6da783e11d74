#include "bridge/unit/host_memory.h"

#include "base/alloc.h"
#include "base/text.h"

#include <isa-l/crc64.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct record {
    struct list node;
    uint64_t key;      /* of its whole name */
    uint64_t host_key; /* of its name without the ISID */
    struct unit_attentions attentions;
};

void host_memory_init(struct host_memory *memory, struct runtime *runtime)
{
    saved_file_init(&memory->file, runtime, SAVED_HOSTS);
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
    enum saved_file_state before = memory->file.state;
    if (before != SAVED_UNREAD && before != SAVED_DAMAGED) {
        return;
    }
    json_t *saved = saved_file_load(&memory->file);
    const char *hex = json_string_value(json_object_get(saved, "seen"));
    uint8_t seen[sizeof memory->seen];
    size_t length = 0;
    if (hex && text_from_hex(hex, seen, sizeof seen, &length) && length == sizeof seen) {
        for (size_t i = 0; i < length; i++) {
            memory->seen[i] |= seen[i];
        }
    } else if (saved) {
        saved_file_reject(&memory->file, "its list of hosts is not valid");
    }
    bool by_name = json_is_true(json_object_get(saved, "by_name"));
    memory->is_partial |= memory->file.state == SAVED_DAMAGED || (saved ? !by_name : has_served);
    memory->changes += !by_name || before == SAVED_DAMAGED;
    json_decref(saved);
}

void host_memory_settle(struct host_memory *memory)
{
    if ((!memory->file.ticket && memory->writing != memory->changes) ||
        saved_file_needs_retry(&memory->file)) {
        char hex[2 * sizeof memory->seen + 1];
        text_to_hex(hex, sizeof hex, memory->seen, sizeof memory->seen);
        memory->written = memory->writing;
        memory->writing = memory->changes;
        saved_file_store(&memory->file, json_pack("{ss sb}", "seen", hex, "by_name", true));
    }
    if (!memory->file.ticket) {
        memory->written = memory->writing;
    }
}

static uint64_t key_of(const struct nexus_name *name, bool with_isid)
{
    char text[sizeof name->initiator + sizeof name->target];
    const char *isid = with_isid ? NULL : strstr(name->initiator, ",i,0x");
    int shown = isid ? (int)(isid - name->initiator) : (int)sizeof name->initiator;
    int length = snprintf(text, sizeof text, "%.*s %s", shown, name->initiator, name->target);
    return crc64_ecma_refl(0, (const uint8_t *)text, (uint64_t)length);
}

static bool is_in_filter(const struct host_memory *memory, uint64_t key)
{
    bool found = true;
    for (unsigned shift = 0; shift < 64; shift += 16) {
        uint16_t place = (uint16_t)(key >> shift);
        found &= memory->seen[place / 8] >> place % 8 & 1;
    }
    return found;
}

static void add_to_filter(struct host_memory *memory, uint64_t key)
{
    memory->changes += !is_in_filter(memory, key) || memory->file.state == SAVED_WRITE_FAILED;
    for (unsigned shift = 0; shift < 64; shift += 16) {
        uint16_t place = (uint16_t)(key >> shift);
        memory->seen[place / 8] |= (uint8_t)(1U << place % 8);
    }
}

uint64_t host_memory_recall(struct host_memory *memory, const struct nexus_name *name,
                            const struct unit_attentions *sibling,
                            struct unit_attentions *attentions)
{
    uint64_t key = key_of(name, true);
    uint64_t host_key = key_of(name, false);
    bool session_was_seen = is_in_filter(memory, key);
    bool host_was_seen = is_in_filter(memory, host_key);
    add_to_filter(memory, key);
    add_to_filter(memory, host_key);
    const struct unit_attentions *missed = sibling;
    LIST_EACH (record, &memory->records, struct record, node) {
        if (record->key == key) {
            *attentions = record->attentions;
            forget(memory, record);
            return memory->changes;
        }
        /* The newest is the last. It stays, in case its own ISID returns too. */
        missed = record->host_key == host_key ? &record->attentions : missed;
    }
    /* A known session with no record has lost more than its siblings can tell it. */
    if (missed && !session_was_seen && !memory->is_partial) {
        *attentions = *missed;
    } else if (session_was_seen || host_was_seen || memory->is_partial) {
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
    record->key = key_of(name, true);
    record->host_key = key_of(name, false);
    record->attentions = *attentions;
    list_append(&memory->records, &record->node);
    memory->count++;
}

void host_memory_raise(struct host_memory *memory, const struct nexus_name *name,
                       enum scsi_sense sense)
{
    uint64_t key = name ? key_of(name, true) : 0;
    LIST_EACH (record, &memory->records, struct record, node) {
        if (!name || record->key == key) {
            unit_attention_raise(&record->attentions, sense);
        }
    }
}
