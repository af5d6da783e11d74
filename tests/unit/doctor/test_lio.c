/* The doctor's view of modules and the handler, in a made-up file system. */
#include "base/alloc.h"
#include "gateway/doctor/doctor.h"
#include "tests/support/testing.h"

#include <ftw.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/utsname.h>

static char root[] = "/tmp/adtgw-test-XXXXXX";

static void make_file(const char *folder, const char *name, const char *content)
{
    char *path = alloc_format("%s%s/%s", root, folder, name);
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path, S_IRWXU);
        *slash = '/';
    }
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(content, file);
    fclose(file);
    free(path);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status;
    (void)type;
    (void)walk;
    return remove(path);
}

static void check(unsigned problems, const char *text)
{
    const char file[] = "[library main]\nport = /dev/ttyS1\nfrontend = lio\n"
                        "[host a]\ninitiator = iqn.2026-12.test:a\n";
    struct error error;
    struct config *config = config_parse("test.conf", file, strlen(file), &error);
    assert_non_null(config);
    struct findings findings = {.list = json_array()};
    doctor_check_lio(&findings, config, root);
    char *all = json_dumps(findings.list, 0);
    assert_non_null(strstr(all, text));
    assert_int_equal(findings.counts[VERDICT_PROBLEM], problems);
    free(all);
    json_decref(findings.list);
    config_free(config);
}

static void each_missing_piece_is_named_until_it_is_there(void **state)
{
    (void)state;
    struct utsname kernel;
    assert_int_equal(uname(&kernel), 0);
    assert_non_null(mkdtemp(root));
    check(3, "this kernel has no target_core_user");
    make_file("/sys/module/target_core_user", "refcnt", "0");
    check(2, "this kernel has no iscsi_target_mod");
    char *modules = alloc_format("/lib/modules/%s", kernel.release);
    make_file(modules, "modules.dep", "kernel/drivers/target/iscsi/iscsi_target_mod.ko.xz: x.ko\n");
    free(modules);
    check(1, "apt install tcmu-runner");
    make_file("/usr/bin", "tcmu-runner", "");
    check(1, "handler_adt.so is not in");
    make_file("/usr/lib/x86_64-linux-gnu/tcmu-runner", "handler_adt.so", "");
    check(0, "iscsi_target_mod is installed");
    make_file("/usr/lib/x86_64-linux-gnu/tcmu-runner", "handler_adt.so.bak", "");
    check(0, "holds a copy of handler_adt.so");
    make_file("/etc/rtslib-fb-target", "saveconfig.json",
              "{\"storage_objects\": [{\"name\": \"adtgw-main-1\"}]}");
    check(0, "targetcli has saved adtgw's devices");
    assert_int_equal(nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_missing_piece_is_named_until_it_is_there),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
