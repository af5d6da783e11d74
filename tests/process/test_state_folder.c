/* A state folder that is full or read-only: a small tmpfs, in a mount namespace of our own. */
#include "base/file.h"
#include "tests/process/steps.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

static bool may_mount;

static bool write_setting(const char *path, const char *text)
{
    int file = open(path, O_WRONLY | O_CLOEXEC);
    return file >= 0 && file_write_all(file, text, strlen(text)) && close(file) == 0;
}

/* An ordinary user may mount inside a user namespace, in which it keeps its own ids. */
static bool enter_user_namespace(void)
{
    char users[32];
    char groups[32];
    snprintf(users, sizeof users, "%u %u 1", geteuid(), geteuid());
    snprintf(groups, sizeof groups, "%u %u 1", getegid(), getegid());
    return unshare(CLONE_NEWUSER | CLONE_NEWNS) == 0 &&
           write_setting("/proc/self/setgroups", "deny") &&
           write_setting("/proc/self/uid_map", users) &&
           write_setting("/proc/self/gid_map", groups);
}

static void unmount(void *folder)
{
    umount2(folder, MNT_DETACH);
}

static struct rig *start_on_small_disk(void)
{
    if (!may_mount) {
        cannot_run("this machine allows no private mount namespace");
    }
    char *folder = test_format("%s", test_path("state"));
    assert_int_equal(mkdir(folder, 0700), 0);
    assert_int_equal(mount("tmpfs", folder, "tmpfs", 0, "nr_blocks=16"), 0);
    test_keep(folder, unmount);
    return rig_start(&(struct rig_options){.simulator = OVER_TCP});
}

/* The kernel refuses to make it read-only while the gateway is in the middle of a write. */
static void remount(unsigned long flags)
{
    WAIT_UNTIL(mount(NULL, test_path("state"), NULL, MS_REMOUNT | flags, NULL) == 0);
}

/* The host holds the reservation under key 1, and the folder has just gone bad. */
static void assert_survives(struct rig *rig, struct host *host, const char *cause)
{
    const char *before = test_read_file(test_path("state/main.reservations"));
    assert_reply(host_wait(start_registering(host, 2)), 0x044400);
    assert_int_equal(registered_key(host), 1);
    assert_string_equal(test_read_file(test_path("state/main.reservations")), before);
    assert_contains(process_log(rig->gateway), cause);
    assert_contains(json_text_at(rig_status(rig), "problems"), cause);
    assert_good(host_run(host, MOVE_SLOT_TO_DRIVE));

    process_stop(rig->gateway);
    start_again(rig);
    struct host *other = rig_host(rig, "other");
    settle(other);
    assert_conflict(host_run(other, MOVE_DRIVE_TO_SLOT));
}

static void assert_recovers(struct rig *rig)
{
    struct host *host = rig_host(rig, "holder");
    assert_good(settle(host));
    assert_good(host_wait(start_registering(host, 3)));
    assert_int_equal(registered_key(host), 3);
    assert_string_equal(json_text_at(rig_status(rig), "problems"), "[]");
}

static void test_full_folder(void)
{
    struct rig *rig = start_on_small_disk();
    struct host *host = rig_host(rig, "holder");
    reserve_persistently(host, 1);
    int filler = open(test_path("state/filler"), O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    static const uint8_t block[4096];
    while (file_write_all(filler, block, sizeof block)) {
    }
    assert_int_equal(errno, ENOSPC);
    close(filler);
    assert_survives(rig, host, "No space left on device");
    assert_int_equal(unlink(test_path("state/filler")), 0);
    assert_recovers(rig);
}

static void test_read_only_folder(void)
{
    struct rig *rig = start_on_small_disk();
    struct host *host = rig_host(rig, "holder");
    reserve_persistently(host, 1);
    remount(MS_RDONLY);
    assert_survives(rig, host, "Read-only file system");
    /* The second gateway says so from its start, before any write has failed. */
    assert_contains(process_log(rig->gateway), "cannot write in the state folder");
    remount(0);
    assert_recovers(rig);
}

int main(void)
{
    may_mount = (unshare(CLONE_NEWNS) == 0 || enter_user_namespace()) &&
                mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0;
    const struct CMUnitTest tests[] = {SYSTEM_TEST(test_full_folder),
                                       SYSTEM_TEST(test_read_only_folder)};
    return RUN_SYSTEM_TESTS(tests);
}
