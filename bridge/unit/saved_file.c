#include "bridge/unit/saved_file.h"

#include "base/log.h"

#include <isa-l/crc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FIRST_RETRY (5 * SECOND)
#define LAST_RETRY (300 * SECOND)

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
    [SAVED_HOSTS] = {"hosts", "every host gets a unit attention at its first login after a start",
                     "a host that returns after a restart may not be told of it"},
};

const char *saved_kind_name(enum saved_kind kind)
{
    return kinds[kind].name;
}

void saved_file_init(struct saved_file *file, struct runtime *runtime, enum saved_kind kind)
{
    *file = (struct saved_file){.runtime = runtime, .kind = kind};
    list_append(&runtime->files, &file->node);
}

void saved_file_reject(struct saved_file *file, const char *reason)
{
    const char *library = runtime_name(file->runtime);
    const struct config *config = file->runtime->owner->config;
    file->state = SAVED_DAMAGED;
    error_set(&file->problem,
              "the state file %s/%s.%s is damaged or unreadable (%s). It is kept, and %s. Restore "
              "it, or move it away to start afresh; then run `adtgw reload`",
              config->state_dir, library, kinds[file->kind].name, reason,
              kinds[file->kind].while_damaged);
    log_error("library %s: %s", library, file->problem.text);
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

json_t *saved_file_load(struct saved_file *file)
{
    if (file->state != SAVED_UNREAD && file->state != SAVED_DAMAGED) {
        return NULL;
    }
    const struct owner *owner = file->runtime->owner;
    struct buffer content = {0};
    struct error error;
    enum file_outcome outcome = owner->services->load(owner->context, runtime_name(file->runtime),
                                                      file->kind, &content, &error);
    json_t *object = outcome == FILE_OK ? decode(&content, file->kind, &error) : NULL;
    buffer_free(&content);
    file->state = SAVED_SOUND;
    if (!object && outcome != FILE_MISSING) {
        saved_file_reject(file, error.text);
    }
    return object;
}

static int append_text(const char *text, size_t length, void *buffer)
{
    buffer_append(buffer, text, length);
    return 0;
}

void saved_file_store(struct saved_file *file, json_t *content)
{
    struct owner *owner = file->runtime->owner;
    if (file->state != SAVED_DAMAGED) {
        struct buffer body = {0};
        json_dump_callback(content, append_text, &body, JSON_INDENT(1));
        buffer_append(&body, "\n", 1);

        char header[HEADER_SIZE];
        format_header(header, file->kind, body.data, body.length);
        struct buffer whole = {0};
        buffer_append(&whole, header, strlen(header));
        buffer_append(&whole, body.data, body.length);
        file->ticket = ++owner->last_ticket;
        owner->services->save(owner->context, runtime_name(file->runtime), file->kind, whole.data,
                              whole.length, file->ticket);
        buffer_free(&whole);
        buffer_free(&body);
    }
    json_decref(content);
}

bool saved_file_needs_retry(const struct saved_file *file)
{
    return file->state == SAVED_WRITE_FAILED && !file->ticket && !file->retry.timer.running;
}

void saved_files_hasten(struct runtime *runtime)
{
    LIST_EACH (file, &runtime->files, struct saved_file, node) {
        backoff_reset(&file->retry);
    }
}

static void finish(struct saved_file *file, const char *failure)
{
    bool had_failed = file->state == SAVED_WRITE_FAILED;
    file->ticket = 0;
    file->state = failure ? SAVED_WRITE_FAILED : SAVED_SOUND;
    if (!failure) {
        backoff_reset(&file->retry);
        return;
    }
    struct error problem;
    error_set(&problem, "%s. Until the state folder is writable and has room, %s", failure,
              kinds[file->kind].while_unwritable);
    if (!had_failed || strcmp(problem.text, file->problem.text) != 0) {
        log_error("library %s: %s", runtime_name(file->runtime), problem.text);
    }
    file->problem = problem;
    backoff_start(&file->retry, file->runtime, FIRST_RETRY, LAST_RETRY);
}

bool saved_files_finish(struct runtime *runtime, uint64_t ticket, const char *failure)
{
    LIST_EACH (file, &runtime->files, struct saved_file, node) {
        if (file->ticket == ticket) {
            finish(file, failure);
            return true;
        }
    }
    return false;
}
