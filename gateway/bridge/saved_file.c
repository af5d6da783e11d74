#include "gateway/bridge/saved_file.h"

#include "base/log.h"
#include "gateway/bridge/bridge.h"

#include <isa-l/crc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    FORMAT_VERSION = 1,
    HEADER_SIZE = 64,
};

static const struct {
    const char *name;
    const char *while_damaged;
    const char *while_unwritable;
} kinds[SAVED_KIND_COUNT] = {
    [SAVED_RESERVATIONS] = {"reservations",
                            "in hosted mode hosts are told \"not ready\", since a reservation may "
                            "be in force",
                            "persistent reservation changes with APTPL are refused"},
    [SAVED_IDENTITY] = {"identity", "the library's identity is not kept across a restart",
                        "the library's identity is not kept across a restart"},
    [SAVED_MOTION] = {"motion", "after each start the inventory cache waits for a move",
                      "a crash during a move could leave the inventory cache stale"},
};

const char *saved_kind_name(enum saved_kind kind)
{
    return kinds[kind].name;
}

bool saved_file_needs_loading(const struct bridge *bridge, enum saved_kind kind)
{
    return bridge->files[kind].state == SAVED_UNREAD || saved_file_is_damaged(bridge, kind);
}

bool saved_file_is_damaged(const struct bridge *bridge, enum saved_kind kind)
{
    return bridge->files[kind].state == SAVED_DAMAGED;
}

bool saved_file_write_failed(const struct bridge *bridge, enum saved_kind kind)
{
    return bridge->files[kind].state == SAVED_WRITE_FAILED;
}

bool saved_file_is_busy(const struct bridge *bridge, enum saved_kind kind)
{
    return bridge->files[kind].ticket != 0;
}

void saved_file_reject(struct bridge *bridge, enum saved_kind kind, const char *reason)
{
    struct saved_file *file = &bridge->files[kind];
    file->state = SAVED_DAMAGED;
    error_set(&file->problem,
              "the state file %s/%s.%s is damaged or unreadable (%s). It is kept, and %s. Restore "
              "it, or move it away to start afresh; then run `adtgw reload`",
              bridge->gateway->config->state_dir, bridge_name(bridge), kinds[kind].name, reason,
              kinds[kind].while_damaged);
    log_error("library %s: %s", bridge_name(bridge), file->problem.text);
}

static void format_header(char header[HEADER_SIZE], enum saved_kind kind, uint8_t *body,
                          size_t length)
{
    snprintf(header, HEADER_SIZE, "adtgw %s %d %08x\n", kinds[kind].name, FORMAT_VERSION,
             ~crc32_iscsi(body, (int)length, UINT32_MAX));
}

static bool starts_with(const struct buffer *content, const char *text, size_t length)
{
    return content->length >= length && memcmp(content->data, text, length) == 0;
}

static json_t *decode(const struct buffer *content, enum saved_kind kind, struct error *error)
{
    uint8_t *line_end = content->length > 0 ? memchr(content->data, '\n', content->length) : NULL;
    if (!line_end) {
        error_set(error, "it has no header line");
        return NULL;
    }
    uint8_t *body = line_end + 1;
    size_t length = content->length - (size_t)(body - content->data);
    char header[HEADER_SIZE];
    format_header(header, kind, body, length);
    if (!starts_with(content, header, (size_t)(strrchr(header, ' ') + 1 - header))) {
        error_set(error, "it is not format version %d; a newer adtgw may have written it",
                  FORMAT_VERSION);
        return NULL;
    }
    if (!starts_with(content, header, strlen(header))) {
        error_set(error, "its checksum does not match");
        return NULL;
    }
    json_t *object = json_loadb((const char *)body, length, JSON_REJECT_DUPLICATES, NULL);
    if (!object) {
        error_set(error, "it does not hold JSON");
    }
    return object;
}

json_t *saved_file_load(struct bridge *bridge, enum saved_kind kind)
{
    const struct gateway *gateway = bridge->gateway;
    struct buffer content = {0};
    struct error error;
    enum file_outcome outcome =
        gateway->services->load(gateway->context, bridge_name(bridge), kind, &content, &error);
    json_t *object = outcome == FILE_OK ? decode(&content, kind, &error) : NULL;
    buffer_free(&content);
    bridge->files[kind].state = SAVED_SOUND;
    if (!object && outcome != FILE_MISSING) {
        saved_file_reject(bridge, kind, error.text);
    }
    return object;
}

void saved_file_store(struct bridge *bridge, enum saved_kind kind, json_t *content)
{
    struct gateway *gateway = bridge->gateway;
    if (!saved_file_is_damaged(bridge, kind)) {
        struct buffer body = {0};
        size_t length = json_dumpb(content, NULL, 0, JSON_INDENT(1));
        json_dumpb(content, (char *)buffer_extend(&body, length), length, JSON_INDENT(1));
        buffer_append(&body, "\n", 1);

        char header[HEADER_SIZE];
        format_header(header, kind, body.data, body.length);
        struct buffer file = {0};
        buffer_append(&file, header, strlen(header));
        buffer_append(&file, body.data, body.length);
        bridge->files[kind].ticket = ++gateway->last_ticket;
        gateway->services->save(gateway->context, bridge_name(bridge), kind, file.data, file.length,
                                gateway->last_ticket);
        buffer_free(&file);
        buffer_free(&body);
    }
    json_decref(content);
}

bool saved_file_finish(struct bridge *bridge, uint64_t ticket, const char *failure,
                       enum saved_kind *kind)
{
    for (*kind = 0; *kind < SAVED_KIND_COUNT; (*kind)++) {
        struct saved_file *file = &bridge->files[*kind];
        if (file->ticket != ticket) {
            continue;
        }
        file->ticket = 0;
        file->state = failure ? SAVED_WRITE_FAILED : SAVED_SOUND;
        if (failure) {
            error_set(&file->problem, "%s. Until the state folder is writable and has room, %s",
                      failure, kinds[*kind].while_unwritable);
            log_error("library %s: %s", bridge_name(bridge), file->problem.text);
        }
        return true;
    }
    return false;
}
