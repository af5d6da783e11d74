/* The gateway's state folder. Writes take time and land in order, each whole or not at all. */
#pragma once

#include "base/list.h"
#include "bridge/gateway.h"
#include "tests/simulation/world/random.h"

/* Both hooks may be NULL. `ended` comes before the gateway hears of it. */
struct disk_watcher {
    void (*begun)(void *context, enum saved_kind kind);
    void (*ended)(void *context, enum saved_kind kind, bool durable);
    void *context;
};

struct disk {
    struct random *random;
    uint64_t slowest;                /* write */
    uint32_t fail[SAVED_KIND_COUNT]; /* one write in so many; 0 for none */
    struct disk_watcher watcher;
    struct buffer files[SAVED_KIND_COUNT]; /* empty if missing */
    struct list writes;
};

void disk_init(struct disk *disk, struct random *random);
void disk_free(struct disk *disk);

enum file_outcome disk_read(const struct disk *disk, enum saved_kind kind, struct buffer *content);
void disk_write(struct disk *disk, enum saved_kind kind, const uint8_t *data, size_t length,
                uint64_t ticket, uint64_t now);

uint64_t disk_deadline(const struct disk *disk);

/* Ends the oldest write, and tells `gateway` unless that is NULL. */
void disk_finish_write(struct disk *disk, struct gateway *gateway);

/* The write under way may or may not land, and those behind it do not. */
void disk_crash(struct disk *disk);
