/* SPC-3's reservation rules, case by case. */
#include "scsi/reservation.h"
#include "tests/support/testing.h"

#include <stdio.h>
#include <string.h>

enum {
    REGISTER,
    RESERVE,
    RELEASE,
    CLEAR,
    PREEMPT,
    PREEMPT_AND_ABORT,
    REGISTER_AND_IGNORE
};

enum {
    GOOD = 0,
    CONFLICT = 0x18,
    A = 0,
    B = 1,
    C = 2,
    HOSTS = 3
};

static const struct nexus_name names[HOSTS] = {
    {PROTOCOL_ISCSI, "iqn.a,i,0x000000000001", "iqn.t", 1},
    {PROTOCOL_FIBRE_CHANNEL, "2100000000000002", "2000000000000009", 2},
    {PROTOCOL_ISCSI, "iqn.c", "iqn.t", 1},
};

static struct reservations unit;
static enum scsi_sense told[HOSTS];
static bool aborted[HOSTS];
static uint8_t answer[512];
static size_t answer_length;

static size_t host_of(const struct nexus_name *nexus)
{
    size_t host = 0;
    while (!nexus_name_equal(nexus, &names[host])) {
        host++;
    }
    return host;
}

static void on_attention(void *context, const struct nexus_name *nexus, enum scsi_sense sense)
{
    (void)context;
    told[host_of(nexus)] = sense;
}

static void on_abort(void *context, const struct nexus_name *nexus)
{
    (void)context;
    aborted[host_of(nexus)] = true;
}

/* The status, or for CHECK CONDITION the sense code. */
static unsigned run(const struct nexus_name *sender, const uint8_t *cdb, const uint8_t *parameters)
{
    struct writer out = writer_of(answer, sizeof answer);
    struct scsi_outcome outcome = reservations_execute(
        &unit, &(struct reservation_command){sender, cdb, parameters, parameters ? 24 : 0},
        &(struct reservation_effects){on_attention, on_abort, NULL}, &out);
    answer_length = out.length;
    return outcome.status == STATUS_CHECK_CONDITION ? (unsigned)outcome.sense
                                                    : (unsigned)outcome.status;
}

static unsigned out(size_t host, uint8_t action, uint8_t type, uint8_t key, uint8_t action_key)
{
    return run(&names[host], CDB(0x5F, action, type, 0, 0, 0, 0, 0, 24),
               (uint8_t[24]){[7] = key, [15] = action_key});
}

static void in(uint8_t action)
{
    assert_int_equal(run(&names[C], CDB(0x5E, action), NULL), GOOD);
}

static bool conflicts(size_t host, const uint8_t *cdb)
{
    return reservations_conflict(&unit, &names[host], cdb[0],
                                 cdb_look_up(changer_opcodes, cdb).reservation);
}

static bool move_conflicts(size_t host)
{
    return conflicts(host, CDB(0xA5));
}

/* A and B register with keys 1 and 2, and A reserves. */
static void reserve_as_a(uint8_t type)
{
    assert_int_equal(out(A, REGISTER, 0, 0, 1), GOOD);
    assert_int_equal(out(B, REGISTER, 0, 0, 2), GOOD);
    assert_int_equal(out(A, RESERVE, type, 1, 0), GOOD);
}

static int start_afresh(void **state)
{
    (void)state;
    reservations_free(&unit);
    memset(told, 0, sizeof told);
    memset(aborted, 0, sizeof aborted);
    return 0;
}

static void reserve_shuts_out_all_but_harmless_commands(void **state)
{
    (void)state;
    assert_int_equal(run(&names[A], CDB(0x16), NULL), GOOD);
    assert_int_equal(run(&names[B], CDB(0x56), NULL), CONFLICT);
    assert_int_equal(run(&names[B], CDB(0x17), NULL), GOOD);
    assert_int_equal(run(&names[A], CDB(0x5E), NULL), CONFLICT);
    assert_false(move_conflicts(A));
    assert_true(move_conflicts(B));
    assert_true(conflicts(B, CDB(0x00)));
    assert_true(conflicts(B, CDB(0xB8, 0x12)));
    assert_true(conflicts(B, CDB(0x1E, 0, 0, 0, 1)));
    assert_false(conflicts(B, CDB(0x1E, 0, 0, 0, 0)));
    assert_false(conflicts(B, CDB(0xB8, 0x12, 0, 0, 0, 0, 0x02)));
    assert_false(conflicts(B, CDB(0x12)));
    reservations_nexus_lost(&unit, &names[A]);
    assert_false(move_conflicts(B));
}

static void element_and_third_party_reservations_are_refused(void **state)
{
    (void)state;
    assert_int_equal(run(&names[A], CDB(0x16, 0x01), NULL), 0x052400);
    assert_int_equal(run(&names[A], CDB(0x56, 0x10), NULL), 0x052400);
    assert_false(move_conflicts(B));
}

static void each_type_admits_whom_it_should(void **state)
{
    (void)state;
    static const uint8_t types[] = {1, 3, 5, 6, 7, 8};
    for (size_t i = 0; i < sizeof types; i++) {
        start_afresh(NULL);
        reserve_as_a(types[i]);
        reservations_reset(&unit);
        reservations_nexus_lost(&unit, &names[A]);
        assert_false(move_conflicts(A));
        assert_int_equal(move_conflicts(B), types[i] < 5);
        assert_true(move_conflicts(C));
        assert_false(conflicts(C, CDB(0x00)));
        assert_int_equal(run(&names[B], CDB(0x16), NULL), types[i] < 5 ? CONFLICT : GOOD);
        assert_int_equal(out(B, RESERVE, types[i], 2, 0), types[i] < 7 ? CONFLICT : GOOD);
        assert_int_equal(out(A, RELEASE, types[i], 1, 0), GOOD);
        assert_int_equal(told[B], types[i] < 5 ? 0 : 0x062A04);
        assert_int_equal(told[A], 0);
        assert_false(move_conflicts(C));
    }
}

static void a_wrong_key_type_or_list_is_refused(void **state)
{
    (void)state;
    reserve_as_a(3);
    assert_int_equal(out(A, REGISTER, 0, 9, 5), CONFLICT);
    assert_int_equal(out(C, REGISTER, 0, 9, 5), CONFLICT);
    assert_int_equal(out(C, CLEAR, 0, 0, 0), CONFLICT);
    assert_int_equal(out(A, RESERVE, 1, 1, 0), CONFLICT);
    assert_int_equal(out(A, RESERVE, 2, 1, 0), 0x052400);
    assert_int_equal(out(A, RESERVE, 0x23, 1, 0), 0x052400);
    assert_int_equal(out(A, RELEASE, 1, 1, 0), 0x052604);
    assert_int_equal(out(A, 7, 0, 1, 0), 0x052400);
    assert_int_equal(out(B, PREEMPT, 3, 2, 0), 0x052600);
    assert_int_equal(out(B, PREEMPT, 3, 2, 9), CONFLICT);
    assert_int_equal(run(&names[A], CDB(0x5F, 0, 0, 0, 0, 0, 0, 0, 23), (uint8_t[24]){0}),
                     0x051A00);
    /* APTPL, which this unit cannot keep. */
    assert_int_equal(
        run(&names[C], CDB(0x5F, 0, 0, 0, 0, 0, 0, 0, 24), (uint8_t[24]){[15] = 3, [20] = 1}),
        0x052600);
    assert_int_equal(unit.generation, 2);
    assert_true(move_conflicts(B));
}

static void preempting_the_holder_takes_the_reservation(void **state)
{
    (void)state;
    reserve_as_a(3);
    assert_int_equal(out(C, REGISTER_AND_IGNORE, 0, 77, 3), GOOD);
    assert_int_equal(out(B, PREEMPT_AND_ABORT, 1, 2, 1), GOOD);
    assert_int_equal(told[A], 0x062A05);
    assert_int_equal(told[C], 0x062A04);
    assert_true(aborted[A]);
    assert_false(aborted[C]);
    in(1);
    assert_bytes(answer, answer_length, 0, 0, 0, 4, 0, 0, 0, 16, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0,
                 0, 1, 0, 0);
}

static void preempting_a_registrant_leaves_the_reservation(void **state)
{
    (void)state;
    reserve_as_a(6);
    assert_int_equal(out(A, PREEMPT, 0, 1, 2), GOOD);
    assert_false(aborted[B]);
    assert_true(move_conflicts(B));
    in(0);
    assert_bytes(answer, answer_length, 0, 0, 0, 3, 0, 0, 0, 8, 0, 0, 0, 0, 0, 0, 0, 1);
}

static void key_zero_preempts_all_registrants(void **state)
{
    (void)state;
    reserve_as_a(8);
    assert_int_equal(out(B, PREEMPT, 3, 2, 0), GOOD);
    assert_int_equal(unit.registration_count, 1);
    assert_true(move_conflicts(A));
    assert_false(move_conflicts(B));
}

static void unregistering_releases_as_the_type_says(void **state)
{
    (void)state;
    reserve_as_a(5);
    assert_int_equal(out(A, REGISTER, 0, 1, 0), GOOD);
    assert_int_equal(told[B], 0x062A04);
    assert_false(move_conflicts(C));

    start_afresh(NULL);
    reserve_as_a(7);
    assert_int_equal(out(A, REGISTER, 0, 1, 0), GOOD);
    assert_true(move_conflicts(C));
    assert_int_equal(out(B, REGISTER, 0, 2, 0), GOOD);
    assert_false(move_conflicts(C));
}

static void clear_removes_everything(void **state)
{
    (void)state;
    reserve_as_a(3);
    assert_int_equal(out(B, CLEAR, 0, 2, 0), GOOD);
    assert_int_equal(told[A], 0x062A03);
    in(0);
    assert_bytes(answer, answer_length, 0, 0, 0, 3, 0, 0, 0, 0);
}

static void capabilities_and_full_status_are_literal(void **state)
{
    (void)state;
    unit.can_persist = true;
    in(2);
    assert_bytes(answer, answer_length, 0, 8, 0x11, 0x80, 0xEA, 0x01, 0, 0);
    reserve_as_a(3);
    in(3);
    static const char expected[] = "\0\0\0\2\0\0\0\x64"
                                   "\0\0\0\0\0\0\0\1\0\0\0\0\1\3\0\0\0\0\0\1\0\0\0\x1C"
                                   "\x45\0\0\x18iqn.a,i,0x000000000001\0\0"
                                   "\0\0\0\0\0\0\0\2\0\0\0\0\0\0\0\0\0\0\0\2\0\0\0\x18"
                                   "\0\0\0\0\0\0\0\0\x21\0\0\0\0\0\0\2\0\0\0\0\0\0\0\0";
    assert_int_equal(answer_length, sizeof expected - 1);
    assert_memory_equal(answer, expected, answer_length);
}

static void registrations_stop_at_the_limit(void **state)
{
    (void)state;
    for (unsigned i = 0; i <= REGISTRATION_LIMIT; i++) {
        struct nexus_name name = names[C];
        snprintf(name.initiator, sizeof name.initiator, "iqn.%u", i);
        assert_int_equal(run(&name, CDB(0x5F, 0, 0, 0, 0, 0, 0, 0, 24), (uint8_t[24]){[15] = 1}),
                         i < REGISTRATION_LIMIT ? GOOD : 0x055504);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(reserve_shuts_out_all_but_harmless_commands, start_afresh),
        cmocka_unit_test_teardown(element_and_third_party_reservations_are_refused, start_afresh),
        cmocka_unit_test_teardown(each_type_admits_whom_it_should, start_afresh),
        cmocka_unit_test_teardown(a_wrong_key_type_or_list_is_refused, start_afresh),
        cmocka_unit_test_teardown(preempting_the_holder_takes_the_reservation, start_afresh),
        cmocka_unit_test_teardown(preempting_a_registrant_leaves_the_reservation, start_afresh),
        cmocka_unit_test_teardown(key_zero_preempts_all_registrants, start_afresh),
        cmocka_unit_test_teardown(unregistering_releases_as_the_type_says, start_afresh),
        cmocka_unit_test_teardown(clear_removes_everything, start_afresh),
        cmocka_unit_test_teardown(capabilities_and_full_status_are_literal, start_afresh),
        cmocka_unit_test_teardown(registrations_stop_at_the_limit, start_afresh),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
