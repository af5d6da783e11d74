#include "tests/unit/lio/fake_machine.h"

#include "base/alloc.h"
#include "base/file.h"
#include "tests/support/testing.h"

#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

static char root[32];

int fake_machine_start(void **state)
{
    (void)state;
    snprintf(root, sizeof root, "/tmp/adtgw-test-XXXXXX");
    return mkdtemp(root) ? 0 : -1;
}

int fake_machine_end(void **state)
{
    (void)state;
    fake_remove("");
    return 0;
}

const char *fake_root(void)
{
    return root;
}

const char *fake_path(const char *path)
{
    static char full[PATH_MAX];
    snprintf(full, sizeof full, "%s%s", root, path);
    return full;
}

static const char *with_folders(const char *path)
{
    char *full = alloc_string(fake_path(path));
    for (char *slash = strchr(full + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(full, S_IRWXU);
        *slash = '/';
    }
    free(full);
    return fake_path(path);
}

void fake_write(const char *path, const void *data, size_t length)
{
    FILE *file = fopen(with_folders(path), "we");
    assert_non_null(file);
    assert_int_equal(fwrite(data, 1, length, file), length);
    fclose(file);
}

void fake_link(const char *path, const char *end)
{
    unlink(with_folders(path));
    assert_int_equal(symlink(end, fake_path(path)), 0);
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status;
    (void)kind;
    (void)place;
    return remove(path);
}

void fake_remove(const char *path)
{
    assert_int_equal(nftw(fake_path(path), remove_one, 8, FTW_DEPTH | FTW_PHYS), 0);
}

static void put(const char *folder, const char *name, const void *data, size_t length)
{
    char *path = alloc_format("%s/%s", folder, name);
    fake_write(path, data, length);
    free(path);
}

void fake_plug(const char *bus, const char *address, int type, const char *serial, int number)
{
    static const char *const nodes[] = {"/dev/null", "/dev/zero", "/dev/random", "/dev/urandom"};
    char folder[128];
    char text[128];
    snprintf(folder, sizeof folder, "/sys/devices/%s/%s", bus, address);
    put(folder, "type", text, (size_t)snprintf(text, sizeof text, "%d\n", type));
    put(folder, "vendor", "ACME    \n", 9);
    put(folder, "model", "Tape 9          \n", 17);
    put(folder, "vpd_pg80", text,
        (size_t)snprintf(text, sizeof text, "\x01\x80%c\x0C  %-10s", 0, serial));
    put(folder, "vpd_pg83", text,
        (size_t)snprintf(text, sizeof text,
                         "\x01\x83%c\x3E"
                         "\x02\x01%c\x22"
                         "ACME    Tape 9          %-10s"
                         "\x01\x03%c\x08\x50\x01\x02\x03\x04\x05\x06%c"
                         "\x61\x93%c\x08\x50\x01\x02\x03\x04\x05\x07%c",
                         0, 0, serial, 0, number, 0, number));
    snprintf(text, sizeof text, type == 8 ? "scsi_changer/sch%d" : "scsi_tape/nst%da", number);
    put(folder, text, "", 0);
    snprintf(text, sizeof text, type == 8 ? "scsi_changer/sch%d" : "scsi_tape/nst%d", number);
    put(folder, text, "", 0);
    snprintf(text, sizeof text, "scsi_generic/sg%d", number);
    put(folder, text, "", 0);

    char *end = alloc_string(fake_path(folder));
    snprintf(text, sizeof text, "/sys/bus/scsi/devices/%s", address);
    fake_link(text, end);
    struct stat node;
    assert_int_equal(stat(nodes[number], &node), 0);
    snprintf(text, sizeof text, "/sys/dev/char/%u:%u/device", major(node.st_rdev),
             minor(node.st_rdev));
    fake_link(text, end);
    free(end);
}

void fake_unplug(const char *address)
{
    char link[128];
    char folder[PATH_MAX];
    snprintf(link, sizeof link, "/sys/bus/scsi/devices/%s", address);
    assert_non_null(realpath(fake_path(link), folder));
    fake_remove(link);
    fake_remove(folder + strlen(root));
}
