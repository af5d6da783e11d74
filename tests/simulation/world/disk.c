#include "tests/simulation/world/disk.h"

#include "base/alloc.h"
#include "base/clock.h"

#include <stdlib.h>

#define FASTEST_WRITE (MILLISECOND / 10)

struct write {
    struct list node;
    enum saved_kind kind;
    struct buffer content;
    uint64_t ticket;
    uint64_t due;
};

void disk_init(struct disk *disk, struct random *random)
{
    *disk = (struct disk){.random = random, .slowest = 10 * MILLISECOND};
    list_init(&disk->writes);
}

static void discard(struct write *write)
{
    list_remove(&write->node);
    buffer_free(&write->content);
    free(write);
}

static void discard_writes(struct disk *disk)
{
    LIST_EACH (write, &disk->writes, struct write, node) {
        discard(write);
    }
}

void disk_free(struct disk *disk)
{
    discard_writes(disk);
    for (size_t kind = 0; kind < SAVED_KIND_COUNT; kind++) {
        buffer_free(&disk->files[kind]);
    }
}

enum file_outcome disk_read(const struct disk *disk, enum saved_kind kind, struct buffer *content)
{
    const struct buffer *latest = &disk->files[kind];
    LIST_EACH (write, &disk->writes, struct write, node) {
        latest = write->kind == kind ? &write->content : latest;
    }
    if (latest->length == 0) {
        return FILE_MISSING;
    }
    buffer_append(content, latest->data, latest->length);
    return FILE_OK;
}

void disk_write(struct disk *disk, enum saved_kind kind, const uint8_t *data, size_t length,
                uint64_t ticket, uint64_t now)
{
    struct write *write = alloc_zeroed(1, sizeof *write);
    write->kind = kind;
    write->ticket = ticket;
    write->due = now + random_scale(disk->random, FASTEST_WRITE, disk->slowest);
    buffer_append(&write->content, data, length);
    list_append(&disk->writes, &write->node);
    if (disk->watcher.begun) {
        disk->watcher.begun(disk->watcher.context, kind);
    }
}

uint64_t disk_deadline(const struct disk *disk)
{
    const struct write *write = LIST_FIRST_OF(&disk->writes, struct write, node);
    return write ? write->due : TIME_NEVER;
}

void disk_finish_write(struct disk *disk, struct gateway *gateway)
{
    struct write *write = LIST_FIRST_OF(&disk->writes, struct write, node);
    enum saved_kind kind = write->kind;
    uint64_t ticket = write->ticket;
    bool durable = !random_one_in(disk->random, disk->fail[kind]);
    if (durable) {
        buffer_free(&disk->files[kind]);
        disk->files[kind] = write->content;
        write->content = (struct buffer){0};
    }
    discard(write);
    if (disk->watcher.ended) {
        disk->watcher.ended(disk->watcher.context, kind, durable);
    }
    if (gateway) {
        gateway_saved(gateway, ticket, durable ? NULL : "the disk is full");
    }
}

void disk_crash(struct disk *disk)
{
    if (!list_is_empty(&disk->writes) && random_one_in(disk->random, 2)) {
        disk_finish_write(disk, NULL);
    }
    discard_writes(disk);
}
