/* The gateway's own device server, against literal bytes. */
#include "tests/unit/bridge/fixture.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

static void assert_descriptor(uint8_t control, uint8_t lun, uint8_t flags)
{
    struct reply *reply =
        library_sends(CDB(0x5A, 0x08, (uint8_t)(control | 0x0E), 0x03, 0, 0, 0, 0, 255), NULL, 0);
    assert_bytes(reply->data.data, reply->data.length, 0, 18, 0, 0, 0, 0, 0, 0, 0x4E, 0x03, 0, 8, 0,
                 0x08, 0, 4, 0, lun, flags, 0);
}

static int select_flags(uint8_t flags)
{
    return library_sends(CDB(0x15, 0x10, 0, 0, 16),
                         BYTES(0, 0, 0, 0, 0x4E, 0x03, 0, 8, 0, 0x08, 0, 4, 0, 0, flags, 0))
        ->result;
}

static void it_is_an_automation_interface_at_lun_0(void **state)
{
    (void)state;
    start("");
    assert_int_equal(library_sends(INQUIRY, NULL, 0)->data.data[0], 0x12);
    assert_int_equal(library_sends(TEST_UNIT_READY, NULL, 0)->result, GOOD);
    assert_int_equal(library_sends(CDB(0x03, 0, 0, 0, 255), NULL, 0)->data.length, 18);
    assert_int_equal(library_sends(MOVE, NULL, 0)->result, 0x052000);
    struct reply *luns = library_sends(CDB(0xA0, 0, 0, 0, 0, 0, 0, 0, 0, 255), NULL, 0);
    assert_bytes(luns->data.data, luns->data.length, 0, 0, 0, 16, [17] = 1, [23] = 0);
}

static void the_descriptor_shows_the_configuration(void **state)
{
    (void)state;
    start("mode = pbm\nlun = 3");
    assert_descriptor(0x00, 3, 0x03);
    assert_descriptor(0x40, 0, 0x07);
    reload("enabled = no\nlun = 3\nmode_locked = yes");
    assert_descriptor(0x00, 3, 0x04);
    assert_descriptor(0x40, 0, 0x00);
}

static void both_modes_at_once_or_a_locked_change_is_refused(void **state)
{
    (void)state;
    start("");
    assert_int_equal(select_flags(0x07), 0x052600);
    assert_int_equal(select_flags(0x0D), 0x052600);
    assert_int_equal(library_sends(CDB(0x15, 0x10, 0, 0, 6), BYTES(0, 0, 0, 0, 0x4E, 0x03))->result,
                     0x051A00);
    reload("mode_locked = yes");
    assert_int_equal(select_flags(0x03), 0x052600);
    assert_int_equal(select_flags(0x05), GOOD);
    assert_descriptor(0x00, 0, 0x05);
}

static void clearing_both_modes_disables_bridging(void **state)
{
    (void)state;
    start("mode = passthrough");
    struct nexus *a = log_in("iqn.a");
    struct reply *move = submit(a, MOVE);
    expect(0xA5);
    assert_int_equal(select_flags(0x01), GOOD);
    assert_int_equal(move->result, 0x0B2907);
    assert_int_equal(fixture.bridging_logouts, 1);
    assert_int_equal(submit(a, TEST_UNIT_READY)->result, 0x052500);
    assert_int_equal(submit(a, INQUIRY)->data.data[0], 0x7F);

    reload("mode = passthrough");
    assert_descriptor(0x00, 0, 0x03);
}

static void notify_raises_a_unit_attention_for_every_host(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    assert_int_equal(library_sends(CDB(0x9F, 0x1F, 0, 0x08, 0x28, 0x01), NULL, 0)->result, GOOD);
    assert_int_equal(library_sends(CDB(0x9F, 0x1E), NULL, 0)->result, 0x052400);
    assert_int_equal(submit(a, TEST_UNIT_READY)->result, 0x062801);
    assert_int_equal(submit(b, TEST_UNIT_READY)->result, 0x062801);
    assert_true(link_is_quiet());
}

static void a_library_cannot_fill_the_log_with_refusals(void **state)
{
    (void)state;
    start("");
    FILE *log = tmpfile();
    int saved = dup(STDERR_FILENO);
    assert_int_equal(dup2(fileno(log), STDERR_FILENO), STDERR_FILENO);
    for (uint8_t i = 0; i < 70; i++) {
        library_sends(CDB(0xC0, i), NULL, 0);
    }
    dup2(saved, STDERR_FILENO);
    close(saved);

    size_t refusals = 0;
    size_t last_words = 0;
    assert_int_equal(fseek(log, 0, SEEK_SET), 0);
    for (char line[512]; fgets(line, sizeof line, log);) {
        refusals += strstr(line, "refused its command c0") != NULL;
        last_words += strstr(line, "no more of its refused commands") != NULL;
    }
    fclose(log);
    assert_int_equal(refusals, 64);
    assert_int_equal(last_words, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(it_is_an_automation_interface_at_lun_0, finish),
        cmocka_unit_test_teardown(the_descriptor_shows_the_configuration, finish),
        cmocka_unit_test_teardown(both_modes_at_once_or_a_locked_change_is_refused, finish),
        cmocka_unit_test_teardown(clearing_both_modes_disables_bridging, finish),
        cmocka_unit_test_teardown(notify_raises_a_unit_attention_for_every_host, finish),
        cmocka_unit_test_teardown(a_library_cannot_fill_the_log_with_refusals, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
