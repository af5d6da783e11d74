/* What differs with the kind of back end, and what a library can ask of the bridge. */
#include "tests/unit/bridge/fixture.h"

static const struct fake_element tape = {.full = true, .label = "ABC001L8"};

static void a_checked_move_is_good_over_every_kind_of_back_end(void **state)
{
    (void)state;
    static const enum config_port_kind kinds[] = {PORT_ADT, PORT_SG, PORT_ISCSI};
    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++) {
        finish(NULL);
        fixture.kind = kinds[i];
        fixture.elements[FIRST_SLOT] = tape;
        serve(ANY_OPCODE);
        start("verify_moves = yes");
        assert_int_equal(submit(log_in("iqn.a"), MOVE)->result, GOOD);
        assert_int_equal(fixture.commands_by_opcode[OP_MOVE_MEDIUM], 1);
        assert_true(status_has("\"barcode\":\"ABC001L8\",\"result\":\"good\""));
        assert_int_equal(problems_with(""), 0);
    }
}

static void passthrough_over_scsi_generic_is_a_problem(void **state)
{
    (void)state;
    fixture.kind = PORT_SG;
    start("");
    library_chose((struct backend_choice){.enabled = true, .mode = MODE_PASSTHROUGH});
    submit(log_in("iqn.a"), MOVE);
    assert_true(link_is_quiet());
    assert_int_equal(problems_with("only one initiator"), 1);
}

static void commands_wait_until_the_back_end_has_room(void **state)
{
    (void)state;
    fixture.elements[FIRST_SLOT] = tape;
    start("");
    set_room(false);
    struct reply *move = submit(log_in("iqn.a"), MOVE);
    assert_true(link_is_quiet());
    set_room(true);
    answer_all();
    assert_int_equal(move->result, GOOD);
}

static void a_library_that_disables_bridging_ends_open_commands_and_logins(void **state)
{
    (void)state;
    start("mode = passthrough");
    struct nexus *a = log_in("iqn.a");
    struct reply *move = submit(a, MOVE);
    expect(0xA5);
    library_chose((struct backend_choice){.enabled = false, .mode = MODE_PASSTHROUGH});
    assert_int_equal(move->result, 0x0B2907);
    assert_int_equal(fixture.bridging_logouts, 1);
    assert_int_equal(submit(a, TEST_UNIT_READY)->result, 0x052500);
    assert_int_equal(submit(a, INQUIRY)->data.data[0], 0x7F);

    reload("mode = passthrough");
    assert_true(bridge_is_enabled(gateway_find(fixture.gateway, "main")));
}

static void an_attention_from_the_back_end_reaches_every_host(void **state)
{
    (void)state;
    start("");
    struct nexus *a = log_in("iqn.a");
    struct nexus *b = log_in("iqn.b");
    library_attention(SENSE_MAIL_SLOT_ACCESSED);
    assert_int_equal(submit(a, TEST_UNIT_READY)->result, 0x062801);
    assert_int_equal(submit(b, TEST_UNIT_READY)->result, 0x062801);
    assert_true(link_is_quiet());
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_checked_move_is_good_over_every_kind_of_back_end, finish),
        cmocka_unit_test_teardown(passthrough_over_scsi_generic_is_a_problem, finish),
        cmocka_unit_test_teardown(commands_wait_until_the_back_end_has_room, finish),
        cmocka_unit_test_teardown(a_library_that_disables_bridging_ends_open_commands_and_logins,
                                  finish),
        cmocka_unit_test_teardown(an_attention_from_the_back_end_reaches_every_host, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
