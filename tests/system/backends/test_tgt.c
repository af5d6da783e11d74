/* The daemon with tgt's changer as its `port`, and the real mtx as its host. */
#include "tests/support/sg_device.h"
#include "tests/support/tgt.h"
#include "tests/system/backends/user.h"

#include <signal.h>
#include <string.h>

#define TEST_UNIT_READY CDB(0x00)

static struct host *ready(struct host *host)
{
    WAIT_UNTIL(reply_code(host_run(host, TEST_UNIT_READY)) == 0);
    return host;
}

static struct sg_device *attach(const char *url, const char *name)
{
    struct sg_device *device = sg_attach(url, name);
    WAIT_UNTIL(process_finish(sg_start("sg_raw %s 00 00 00 00 00 00", device->path)) == 0);
    return device;
}

/* Less its first line, which names the device. */
static const char *listing(const struct sg_device *device)
{
    return strchr(sg_mtx(device, "status"), '\n');
}

static void test_mtx_lists_loads_and_unloads(void)
{
    struct tgt *tgt = tgt_start(24, 3);
    tgt_add_drive();
    struct sg_device *through = attach(tgt_rig(tgt, NULL)->url, "a");
    struct sg_device *straight = attach(tgt->url, "direct");
    assert_contains(listing(through), "Storage Element 1:Full :VolumeTag=TGT001L8");
    assert_string_equal(listing(through), listing(straight));

    sg_mtx(through, "load 1 0");
    assert_contains(listing(straight), "Data Transfer Element 0:Full (Storage Element 1 Loaded)");
    assert_string_equal(listing(through), listing(straight));

    sg_mtx(through, "unload 9 0");
    assert_contains(listing(straight), "Storage Element 9:Full :VolumeTag=TGT001L8");
    assert_string_equal(listing(through), listing(straight));
}

/* tgt's reports are 8 bytes short, which must neither fail a move nor stop its check. */
static void test_tgts_moves_are_checked_by_default(void)
{
    struct tgt *tgt = tgt_start(24, 3);
    tgt_add_drive();
    struct rig *rig = tgt_rig(tgt, NULL);
    struct host *a = ready(rig_host(rig, "a"));
    static const uint16_t places[] = {1000, 500, 10, 1023};
    for (size_t i = 1; i < ARRAY_LENGTH(places); i++) {
        assert_good(host_run(a, MOVE(places[i - 1], places[i])));
        json_t *status = rig_library_status(rig);
        assert_string_equal(json_text_at(status, "verify_moves"), "true");
        assert_string_equal(json_text_at(status, "problems"), "[]");
    }
}

static long compare(struct host *through, struct host *straight, const uint8_t *cdb, size_t size)
{
    const struct reply *ours = host_read(through, cdb, size);
    const struct reply *theirs = host_read(straight, cdb, size);
    assert_int_equal(ours->status, theirs->status);
    assert_int_equal(ours->sense_length, theirs->sense_length);
    assert_memory_equal(ours->sense_data, theirs->sense_data, theirs->sense_length);
    assert_int_equal(ours->length, theirs->length);
    assert_memory_equal(ours->data, theirs->data, theirs->length);
    return reply_code(theirs);
}

static void test_the_answers_equal_tgts_byte_for_byte(void)
{
    static const uint8_t sizes[] = {5, 255, 36, 56};
    static const uint8_t vpd_pages[] = {0x00, 0x80, 0x83, 0x85};
    static const uint8_t mode_pages[] = {0x1D, 0x1E, 0x1F, 0x3F, 0x5D, 0x33};
    static const uint16_t firsts[] = {[1] = 1, [2] = 1000, [3] = 10, [4] = 500};
    struct tgt *tgt = tgt_start(2000, 3);
    struct host *a = ready(rig_host(tgt_rig(tgt, NULL), "a"));
    struct host *b = ready(tgt_host(tgt, "direct"));
    /* Twice, so that in hosted mode the second round comes from the caches. */
    for (int round = 0; round < 2; round++) {
        for (const uint8_t *size = sizes; size < sizes + sizeof sizes; size++) {
            assert_int_equal(compare(a, b, CDB(0x12, 0, 0, 0, *size), *size), 0);
            for (size_t i = 0; i < sizeof vpd_pages; i++) {
                compare(a, b, CDB(0x12, 1, vpd_pages[i], 0, *size), *size);
            }
            for (size_t i = 0; i < sizeof mode_pages; i++) {
                compare(a, b, CDB(0x1A, 8, mode_pages[i], 0, *size), *size);
                compare(a, b, CDB(0x5A, 8, mode_pages[i], [8] = *size), *size);
            }
        }
        for (uint8_t type = 1; type <= 4; type++) {
            for (uint8_t options = 0; options <= 3; options++) {
                const uint8_t *cdb =
                    CDB(0xB8, 0x10 | type, U16(firsts[type]), U16(2000), options, 0x04);
                assert_int_equal(compare(a, b, cdb, 0x40000), 0);
            }
        }
        assert_good(host_run(a, round == 0 ? MOVE(1002, 1010) : MOVE(1010, 10)));
    }
    assert_int_equal(compare(a, b, CDB(0xC5), 0), 0x052000);
    assert_int_equal(compare(a, b, MOVE(1023, 1022), 0), 0x053B0E);
    assert_int_equal(compare(a, b, MOVE(1000, 1001), 0), 0x053B0D);
}

static void test_a_second_host_meets_a_reserve_that_tgt_does_not_offer(void)
{
    struct tgt *tgt = tgt_start(24, 3);
    assert_reply(host_run(ready(tgt_host(tgt, "direct")), CDB(0x16)), 0x052000);
    struct rig *rig = tgt_rig(tgt, NULL);
    struct host *a = ready(rig_host(rig, "a"));
    struct sg_device *b = attach(rig->url, "b");
    assert_good(host_run(a, CDB(0x16)));
    assert_int_not_equal(process_finish(sg_start("mtx -f %s transfer 1 9", b->path)), 0);
    assert_conflict(host_run(rig_host(rig, "c"), MOVE(1000, 1008)));
    assert_good(host_run(a, CDB(0x17)));
    sg_mtx(b, "transfer 1 9");
}

static void test_a_target_that_vanishes_is_not_ready_and_returns(void)
{
    struct tgt *tgt = tgt_start(24, 3);
    struct rig *rig = tgt_rig(tgt, NULL);
    struct host *a = ready(rig_host(rig, "a"));
    process_signal(tgt->process, SIGSTOP);
    /* LOG SENSE, since a move might wait in the gateway behind a poll of its own. */
    struct reply *open = host_start(a, CDB(0x4D, [8] = 64), NULL, 64);
    WAIT_UNTIL(strcmp(json_text_at(rig_library_status(rig), "in_flight.0.state"), "sent") == 0);
    process_kill(tgt->process);
    assert_reply(host_wait(open), 0x0B0800);
    WAIT_UNTIL(reply_code(host_run(a, TEST_UNIT_READY)) == 0x020412);
    WAIT_UNTIL(strstr(json_text_at(rig_library_status(rig), "problems"), "Connection refused"));

    tgt_restart(tgt, 24, 3);
    assert_good(host_run(ready(a), MOVE(1000, 1010)));
    json_t *status = rig_library_status(rig);
    assert_string_equal(json_text_at(status, "problems"), "[]");
    assert_string_equal(json_text_at(status, "link.kind"), "iscsi");
    assert_string_equal(json_text_at(status, "link.device"), tgt->url);
}

static void test_a_lun_that_is_deleted_is_not_ready(void)
{
    struct tgt *tgt = tgt_start(24, 3);
    struct rig *rig = tgt_rig(tgt, NULL);
    struct host *a = ready(rig_host(rig, "a"));
    process_run("tgtadm --mode logicalunit --op delete --tid 1 --lun %d", TGT_LUN);
    WAIT_UNTIL(reply_code(host_run(a, TEST_UNIT_READY)) == 0x020412);
    WAIT_UNTIL(strstr(json_text_at(rig_library_status(rig), "problems"), "there is no device at"));
}

static const char *doctor(const struct rig *rig, bool is_well)
{
    struct process *process = process_start("adtgw doctor -c %s", rig->config_path);
    assert_int_equal(process_finish(process) == 0, is_well);
    return process_output(process);
}

/* The doctor says the same with no gateway as the gateway then does. */
static void check_problem(const char *port, const char *keys, const char *problem)
{
    struct rig *rig = rig_prepare_for(port, &(struct rig_options){.library = keys});
    assert_contains(doctor(rig, false), problem);
    rig_start_gateway(rig);
    WAIT_UNTIL(strstr(json_text_at(rig_library_status(rig), "problems"), problem));
    assert_contains(doctor(rig, false), problem);
    assert_contains(process_log(rig->gateway), problem);
    assert_null(strstr(process_log(rig->gateway), "-secret-"));
    process_stop(rig->gateway);
}

static void test_what_is_no_changer_is_named_with_the_remedy(void)
{
    struct tgt *tgt = tgt_start(4, 1);
    tgt_add_drive();
    process_run("tgtadm --mode logicalunit --op new --tid 1 --lun 3 --backing-store %s",
                test_path("tgt-changer"));
    const char *target = test_format("iscsi://%s/" TGT_TARGET, tgt->portal);
    check_problem(test_format("%s/2", target), NULL, "is a tape drive (type 01h), not a medium");
    check_problem(test_format("%s/3", target), NULL, "is a disk (type 00h), not a medium changer");
    check_problem(test_format("%s/9", target), NULL, "Check the changer's LUN");
    check_problem(test_format("%s-not/1", target), NULL, "Target not found");
    check_problem("/dev/sg999", NULL, "cannot find /dev/sg999");
}

static void test_a_refused_login_is_named_and_a_reload_mends_it(void)
{
    struct tgt *tgt = tgt_start(4, 1);
    process_run("tgtadm --lld iscsi --mode account --op new --user me --password a-secret-right");
    process_run("tgtadm --lld iscsi --mode account --op bind --tid 1 --user me");
    const char *wrong = "port_chap_user = me\nport_chap_secret = a-secret-wrong";
    check_problem(tgt->url, wrong, "`port_chap_user` and `port_chap_secret`");

    const struct rig_options right = {.library =
                                          "port_chap_user = me\nport_chap_secret = a-secret-right"};
    struct rig *rig = rig_prepare_for(tgt->url, &(struct rig_options){.library = wrong});
    rig_start_gateway(rig);
    process_wait_for(rig->gateway, "Authentication failure");
    rig_reload(rig, &right);
    ready(rig_host(rig, "a"));
    assert_contains(doctor(rig, true), "VIRTUAL-CHANGER");
    process_stop(rig->gateway);
    assert_contains(doctor(rig, true), "VIRTUAL-CHANGER");
}

static void test_tgts_own_redirect_and_header_digest_work_for_the_client(void)
{
    struct tgt *tgt = tgt_start(4, 1);
    process_run("tgtadm --mode target --op update --tid 1 --name HeaderDigest --value CRC32C");
    assert_contains(process_run("adtgw inventory %s?header_digest=crc32c", tgt->url), "TGT001L8");

    /* tgt never redirects a host to the host's own address. */
    struct rig *rig = rig_prepare(NULL);
    char *config = test_format("%s", test_read_file(rig->config_path));
    strstr(config, "127.0.0.1:0")[strlen("127.0.0.")] = '2';
    test_write_file(rig->config_path, config);
    rig_start_gateway(rig);
    rig_wait_for_link(rig);
    process_run("tgtadm --lld iscsi --mode target --op new --tid 2 --targetname " RIG_TARGET);
    process_run("tgtadm --lld iscsi --mode target --op bind --tid 2 --initiator-address 127.0.0.1");
    const char *const keys[][2] = {{"RedirectAddress", "127.0.0.2"},
                                   {"RedirectPort", strchr(rig->portal, ':') + 1},
                                   {"RedirectReason", "Permanent"}};
    for (size_t i = 0; i < ARRAY_LENGTH(keys); i++) {
        process_run("tgtadm --mode target --op update --tid 2 --name %s --value %s", keys[i][0],
                    keys[i][1]);
    }
    const char *url = test_format("iscsi://%s/" RIG_TARGET "/0", tgt->portal);
    assert_contains(process_run("adtgw inventory %s", url), "ABC001L8");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(test_mtx_lists_loads_and_unloads),
        SYSTEM_TEST(test_tgts_moves_are_checked_by_default),
        IN_BOTH_MODES(test_the_answers_equal_tgts_byte_for_byte),
        SYSTEM_TEST(test_a_second_host_meets_a_reserve_that_tgt_does_not_offer),
        IN_BOTH_MODES(test_a_target_that_vanishes_is_not_ready_and_returns),
        SYSTEM_TEST(test_a_lun_that_is_deleted_is_not_ready),
        SYSTEM_TEST(test_what_is_no_changer_is_named_with_the_remedy),
        IN_BOTH_MODES(test_a_refused_login_is_named_and_a_reload_mends_it),
        SYSTEM_TEST(test_tgts_own_redirect_and_header_digest_work_for_the_client),
    };
    return RUN_SYSTEM_TESTS(tests);
}
