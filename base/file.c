#include "base/file.h"

#include "base/alloc.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool read_all(int descriptor, size_t limit, struct buffer *content)
{
    for (;;) {
        uint8_t chunk[4096];
        ssize_t count = read(descriptor, chunk, sizeof chunk);
        if (count == 0) {
            return true;
        }
        if (count < 0 && errno != EINTR) {
            return false;
        }
        buffer_append(content, chunk, (size_t)MAX(count, 0));
        if (content->length > limit) {
            errno = EFBIG;
            return false;
        }
    }
}

enum file_outcome file_read(const char *path, size_t limit, struct buffer *content,
                            struct error *error)
{
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    bool whole = descriptor >= 0 && read_all(descriptor, limit, content);
    int cause = errno;
    if (descriptor >= 0) {
        close(descriptor);
    }
    if (whole) {
        return FILE_OK;
    }
    buffer_free(content);
    if (cause == EFBIG) {
        error_set(error, "cannot read %s: it is longer than the limit of %zu bytes", path, limit);
    } else {
        error_set(error, "cannot read %s: %s", path, strerror(cause));
    }
    return cause == ENOENT ? FILE_MISSING : FILE_FAILED;
}

bool file_write_all(int descriptor, const void *data, size_t length)
{
    for (size_t done = 0; done < length;) {
        ssize_t count = write(descriptor, (const uint8_t *)data + done, length - done);
        if (count < 0 && errno != EINTR) {
            return false;
        }
        done += (size_t)MAX(count, 0);
    }
    return true;
}

/* Keeps the errno of the first failure. */
static bool sync_and_close(int descriptor, bool good_so_far)
{
    bool good = good_so_far && fsync(descriptor) == 0;
    int cause = errno;
    if (close(descriptor) != 0 && good) {
        return false;
    }
    errno = cause;
    return good;
}

static bool write_synced(const char *path, const void *data, size_t length)
{
    int descriptor = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0640);
    return descriptor >= 0 && sync_and_close(descriptor, file_write_all(descriptor, data, length));
}

static bool sync_folder_of(const char *path)
{
    char *copy = alloc_string(path);
    int descriptor = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    free(copy);
    return descriptor >= 0 && sync_and_close(descriptor, true);
}

/* If the folder cannot be synced, the caller is told of a failure, so the old file must return:
 * otherwise a refused change would come into force at the next start. */
static bool put_in_place(const char *draft, const char *path, bool *stays)
{
    char *former = alloc_format("%s.undo", path);
    unlink(former);
    bool existed = link(path, former) == 0 || errno != ENOENT;
    bool renamed = rename(draft, path) == 0;
    bool good = renamed && sync_folder_of(path);
    int cause = errno;
    if (renamed && !good) {
        *stays = (existed ? rename(former, path) : unlink(path)) != 0;
        sync_folder_of(path);
    }
    unlink(former);
    free(former);
    errno = cause;
    return good;
}

bool file_replace(const char *path, const void *data, size_t length, struct error *error)
{
    char *draft = alloc_format("%s.new", path);
    bool stays = false;
    bool good = write_synced(draft, data, length) && put_in_place(draft, path, &stays);
    if (!good) {
        error_set(error, "cannot write %s: %s%s", path, strerror(errno),
                  stays ? " (the refused change could not be taken out of it again)" : "");
        unlink(draft);
    }
    free(draft);
    return good;
}

/* Without this, a power cut could take a new folder away, with the synced files in it. */
static void sync_parent(const char *path)
{
    char *copy = alloc_string(path);
    int parent = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (parent >= 0) {
        fsync(parent);
        close(parent);
    }
    free(copy);
}

static bool make_one(const char *path)
{
    if (mkdir(path, 0750) != 0) {
        return errno == EEXIST;
    }
    sync_parent(path);
    return true;
}

bool folder_make_for(const char *path)
{
    char *copy = alloc_string(path);
    bool good = true;
    for (char *slash = copy; good && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        good = make_one(copy);
        *slash = '/';
    }
    free(copy);
    return good;
}

bool folder_make(const char *path)
{
    return folder_make_for(path) && make_one(path);
}
