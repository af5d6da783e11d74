#include "gateway/daemon/folder.h"

#include "base/alloc.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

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
