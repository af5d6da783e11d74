/* Putting a new config file in place, and never over an admin's work. */
#include "gateway/setup/setup.h"

#include "base/alloc.h"
#include "base/file.h"

#include <errno.h>
#include <grp.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SERVICE_GROUP "adtgw"

enum {
    NEW_FILE_MODE = 0640,
    NEW_FOLDER_MODE = 0755,
};

static bool holds(const struct buffer *file, const char *text)
{
    return file->length == strlen(text) && memcmp(file->data, text, file->length) == 0;
}

static bool may_replace(const struct draft *draft, const char *path, struct error *error)
{
    struct buffer present = {0};
    if (file_read(path, CONFIG_FILE_LIMIT, &present, error) == FILE_FAILED) {
        return false;
    }
    struct draft hostless = *draft;
    hostless.host_count = 0;
    struct buffer earlier = {0};
    draft_write(&hostless, &earlier);
    bool unedited = present.length == 0 || holds(&present, setup_sample) ||
                    holds(&present, (const char *)earlier.data);
    buffer_free(&earlier);
    buffer_free(&present);
    return unedited || error_set(error,
                                 "%s has been edited or has hosts, so it is left as it is; run "
                                 "this without --write and copy what you need, or move the file "
                                 "away",
                                 path);
}

/* Who is to own the file, and its mode. Makes its folder if there is none. */
static struct stat prepare_place(const char *path)
{
    struct stat file;
    if (stat(path, &file) == 0) {
        return file;
    }
    char *copy = alloc_string(path);
    const char *folder = dirname(copy);
    if (mkdir(folder, NEW_FOLDER_MODE) == 0) {
        chmod(folder, NEW_FOLDER_MODE); /* whatever the umask */
    }
    free(copy);
    const struct group *service = geteuid() == 0 ? getgrnam(SERVICE_GROUP) : NULL;
    return (struct stat){.st_uid = geteuid(),
                         .st_gid = service ? service->gr_gid : getegid(),
                         .st_mode = NEW_FILE_MODE};
}

static bool write_file(const struct draft *draft, const char *path, struct error *error)
{
    struct stat wanted = prepare_place(path);
    mode_t mode = wanted.st_mode & (draft->host_count > 0 ? S_IRWXU | S_IRWXG : ACCESSPERMS);
    struct buffer text = {0};
    draft_write(draft, &text);
    bool written = file_replace(path, text.data, text.length, error);
    buffer_free(&text);
    if (written && (chown(path, wanted.st_uid, wanted.st_gid) != 0 || chmod(path, mode) != 0)) {
        return error_set(error,
                         "%s is written, but the gateway may be unable to read it: its owner and "
                         "mode cannot be set: %s",
                         path, strerror(errno));
    }
    return written;
}

bool setup_save(const struct draft *draft, const char *path, struct error *error)
{
    char *real = realpath(path, NULL); /* a link stays a link */
    struct stat file;
    bool saved =
        real && stat(real, &file) == 0 && !S_ISREG(file.st_mode)
            ? error_set(error, "%s is not a plain file", path)
            : may_replace(draft, path, error) && write_file(draft, real ? real : path, error);
    free(real);
    return saved;
}
