/* The promises of backend.h, as one table for every back end. The arguments name the kinds to run;
 * by default those that need no kernel driver. tests/guest/backends runs it for "sg". */
#include "tests/support/json.h"
#include "tests/system/backends/ways.h"

#include <string.h>

static const char *kind;

static struct call *begin_move(struct stand *stand, uint8_t nexus, const uint8_t *cdb)
{
    library_do(stand->library, "robot hold");
    size_t before = library_count(stand->library, "command * cdb=a5");
    struct call *move = user_send(stand->user, (struct backend_command){.nexus = nexus}, cdb);
    SERVE_UNTIL(stand->user, library_count(stand->library, "command * cdb=a5") > before);
    return move;
}

static enum scsi_tmf_response manage(struct stand *stand, enum scsi_tmf function, void *subject)
{
    const struct backend_result *result =
        user_wait(stand->user,
                  user_manage(stand->user,
                              (struct backend_function){.function = function, .subject = subject}));
    assert_int_equal(result->outcome, BACKEND_ANSWERED);
    return result->response;
}

static void test_data_in_has_its_true_length(void)
{
    struct user *user = stand_start(kind)->user;
    const struct backend_result *page = user_read(user, CDB(0x1A, 8, 0x1D, 0, 255), 255);
    assert_int_equal(result_code(page), 0);
    assert_bytes(page->data_in, page->data_in_length, 23, 0, 0, 0, 0x1D, 18, 0, 1, 0, 1, 0x03, 0xE8,
                 0, 24, 0, 10, 0, 2, 0x01, 0xF4, 0, 2, 0, 0);
    assert_int_equal(user_read(user, CDB(0x12, 0, 0, 0, 5), 5)->data_in_length, 5);

    /* Far more than any adapter carries at once. */
    const struct backend_result *all =
        user_read(user, CDB(0xB8, 0x10, 0, 0, 0xFF, 0xFF, 0, 0xFF, 0xFF, 0xFF), 0xFFFFFF);
    assert_int_equal(result_code(all), 0);
    assert_int_equal(all->data_in_length, 8 + (all->data_in[6] << 8 | all->data_in[7]));
    assert_non_null(memmem(all->data_in, all->data_in_length, "ABC001L8", 8));
}

static void test_data_out_arrives(void)
{
    struct user *user = stand_start(kind)->user;
    static const uint8_t list[24] = {[8] = 1, 2, 3, 4, 5, 6, 7, 8};
    const struct backend_command write = {.data_out = list, .data_out_length = sizeof list};
    const struct backend_result *result =
        user_wait(user, user_send(user, write, CDB(0x5F, 0, [8] = 24)));
    assert_int_equal(result_code(result), 0);
    assert_int_equal(result->data_out_taken, 24);
    const struct backend_result *keys = user_read(user, CDB(0x5E, 0, [8] = 64), 64);
    assert_bytes(keys->data_in + 4, keys->data_in_length - 4, 0, 0, 0, 8, 1, 2, 3, 4, 5, 6, 7, 8);
}

static void test_a_refusal_has_its_sense_and_no_data(void)
{
    struct stand *stand = stand_start(kind);
    assert_int_equal(result_code(user_read(stand->user, MOVE(1023, 500), 0)), 0x053B0E);
    const struct backend_result *page = user_read(stand->user, CDB(0x1A, 8, 0x33, 0, 255), 255);
    assert_int_equal(result_code(page), 0x052400);
    assert_int_equal(page->data_in_length, 0);
}

static void test_an_attention_reaches_the_user_and_its_move_is_not_sent_again(void)
{
    struct stand *stand = stand_start(kind);
    library_do(stand->library, "attention 2800");
    assert_int_equal(result_code(user_read(stand->user, MOVE(1000, 500), 0)), 0x062800);
    assert_int_equal(result_code(user_read(stand->user, CDB(0x00), 0)), 0);
    assert_int_equal(library_count(stand->library, "moved"), 0);
}

static void test_six_commands_are_open_at_once_and_keep_their_order(void)
{
    struct stand *stand = stand_start(kind);
    library_do(stand->library, "robot hold");
    struct call *moves[BACKEND_DEPTH];
    for (int i = 0; i < BACKEND_DEPTH; i++) {
        /* Each takes the tape from where the one before put it. */
        const struct backend_command move = {0};
        moves[i] = user_send(stand->user, move, MOVE(i ? 1017 + i : 1000, 1018 + i));
    }
    SERVE_UNTIL(stand->user, library_count(stand->library, "command * cdb=a5") > 1);
    assert_int_equal(stand->user->open_calls, BACKEND_DEPTH);
    library_do(stand->library, "robot release");
    for (int i = 0; i < BACKEND_DEPTH; i++) {
        assert_int_equal(result_code(user_wait(stand->user, moves[i])), 0);
    }
}

static void test_a_poll_is_answered_during_a_move(void)
{
    struct stand *stand = stand_start(kind);
    struct call *move = begin_move(stand, 0, MOVE(1000, 500));
    assert_int_equal(result_code(user_read(stand->user, CDB(0x00), 0)), 0);
    assert_int_equal(manage(stand, TMF_QUERY_TASK, move), TMF_SUCCEEDED);
    library_do(stand->library, "robot release");
    assert_int_equal(result_code(user_wait(stand->user, move)), 0);
    assert_int_equal(manage(stand, TMF_ABORT_TASK_SET, NULL), TMF_COMPLETE);
}

static void test_an_abort_is_confirmed_only_if_the_command_never_begins(void)
{
    struct stand *stand = stand_start(kind);
    struct call *first = begin_move(stand, 0, MOVE(1000, 500));
    struct call *second = begin_move(stand, 0, MOVE(1001, 501));
    bool aborts = stand->way->aborts;
    assert_int_equal(manage(stand, TMF_ABORT_TASK, second), aborts ? TMF_COMPLETE : TMF_REJECTED);
    assert_int_equal(second->order != 0, aborts);
    library_do(stand->library, "robot release");
    assert_int_equal(result_code(user_wait(stand->user, first)), 0);
    assert_int_equal(user_wait(stand->user, second)->outcome,
                     aborts ? BACKEND_ABORTED : BACKEND_ANSWERED);
    assert_int_equal(result_code(user_read(stand->user, MOVE(1001, 1023), 0)),
                     aborts ? 0 : 0x053B0E);
}

static void test_a_reset_ends_every_command_or_says_that_it_cannot(void)
{
    struct stand *stand = stand_start(kind);
    if (!stand->way->aborts) {
        assert_int_equal(manage(stand, TMF_LOGICAL_UNIT_RESET, NULL), TMF_NOT_SUPPORTED);
        return;
    }
    assert_true(user_wait(stand->user, user_open_nexus(stand->user, 1, "iqn.a"))->accepted);
    stand_settle(stand, 1);
    struct call *own = begin_move(stand, 0, MOVE(1000, 500));
    struct call *other = begin_move(stand, 1, MOVE(1001, 501));
    assert_int_equal(manage(stand, TMF_LOGICAL_UNIT_RESET, NULL), TMF_COMPLETE);
    assert_int_equal(stand->user->open_calls, 0);
    assert_int_equal(own->result.outcome, BACKEND_ABORTED);
    assert_int_not_equal(result_code(&other->result), 0);
}

static void test_each_nexus_is_an_initiator_of_its_own_or_there_is_an_obstacle(void)
{
    struct stand *stand = stand_start(kind);
    struct user *user = stand->user;
    if (!stand->way->has_nexuses) {
        assert_contains(backend_nexus_obstacle(user->backend), "mode = hosted");
        return;
    }
    assert_null(backend_nexus_obstacle(user->backend));
    assert_true(user_wait(user, user_open_nexus(user, 7, "iqn.a"))->accepted);
    stand_settle(stand, 7);
    static const uint8_t list[24] = {[15] = 0xA};
    const struct backend_command write = {.nexus = 7, .data_out = list, .data_out_length = 24};
    assert_int_equal(result_code(user_wait(user, user_send(user, write, CDB(0x5F, 0, [8] = 24)))),
                     0);
    assert_int_equal(result_code(user_read(user, CDB(0x16), 0)), 0x18);
    assert_true(user_wait(user, user_close_nexus(user, 7))->accepted);

    /* Its name finds its registration again, under any number, and another name does not. */
    static const uint8_t key[24] = {[7] = 0xA};
    static const char *const names[] = {[1] = "iqn.b", [2] = "iqn.a"};
    for (uint8_t nexus = 1; nexus <= 2; nexus++) {
        assert_true(user_wait(user, user_open_nexus(user, nexus, names[nexus]))->accepted);
        stand_settle(stand, nexus);
        const struct backend_command reserve = {
            .nexus = nexus, .data_out = key, .data_out_length = 24};
        struct call *call = user_send(user, reserve, CDB(0x5F, 1, 3, [8] = 24));
        assert_int_equal(result_code(user_wait(user, call)), nexus == 1 ? 0x18 : 0);
    }
    struct call *move = begin_move(stand, 2, MOVE(1000, 500));
    user_wait(user, user_close_nexus(user, 2));
    assert_int_equal(user->open_calls, 0);
    assert_int_equal(move->result.outcome, BACKEND_ABORTED);
}

static void test_a_command_that_is_cut_off_is_lost_and_never_sent_again(void)
{
    struct stand *stand = stand_start(kind);
    struct call *move = begin_move(stand, 0, MOVE(1000, 500));
    stand->way->cut(stand);
    assert_int_equal(user_wait(stand->user, move)->outcome, BACKEND_LOST);
    assert_int_equal(stand->user->downs, 1);
    assert_false(backend_has_room(stand->user->backend));
    assert_false(backend_send(stand->user->backend, &(struct backend_command){0}, NULL));
    stand->way->restore(stand);
    stand_settle(stand, 0);
    assert_int_equal(library_count(stand->library, "command * cdb=a5"), 1);
}

static void test_a_library_that_goes_while_idle_is_missed_and_found(void)
{
    struct stand *stand = stand_start(kind);
    stand->way->remove(stand);
    SERVE_UNTIL(stand->user, !backend_is_up(stand->user->backend));
    stand->way->restore(stand);
    SERVE_UNTIL(stand->user, stand->user->ups == 2);
    stand_settle(stand, 0);
}

static void test_a_restart_ends_what_is_open(void)
{
    struct stand *stand = stand_start(kind);
    struct call *move = begin_move(stand, 0, MOVE(1000, 500));
    backend_restart(stand->user->backend, "it is too slow");
    assert_int_equal(move->order, 0);
    assert_int_equal(user_wait(stand->user, move)->outcome, BACKEND_LOST);
    assert_contains(stand->user->down_reason, "it is too slow");
    library_do(stand->library, "robot release");
    stand_settle(stand, 0);
    assert_int_equal(library_count(stand->library, "command * cdb=a5"), 1);
}

static void test_it_can_be_freed_with_a_command_open(void)
{
    struct stand *stand = stand_start(kind);
    struct call *move = begin_move(stand, 0, MOVE(1000, 500));
    struct call *poll = user_send(stand->user, (struct backend_command){0}, CDB(0x00));
    backend_free(stand->user->backend);
    stand->user->backend = NULL;
    library_do(stand->library, "robot release");
    SERVE_UNTIL(stand->user, library_count(stand->library, "moved") == 1);
    assert_int_equal(move->order + poll->order, 0);
}

static void test_the_status_has_every_field(void)
{
    static const char *const of_adt[] = {
        "baud",      "payload_limit",        "ack_offset",
        "diagnosis", "counters.frames_sent", "counters.recoveries"};
    json_t *status = backend_status(stand_start(kind)->user->backend);
    assert_string_equal(json_text_at(status, "kind"), kind);
    assert_string_equal(json_text_at(status, "up"), "true");
    assert_int_equal(json_integer_at(status, "counters.logins"), 1);
    for (size_t i = 0; i < ARRAY_LENGTH(of_adt); i++) {
        assert_non_null(json_at(status, of_adt[i]));
        assert_int_equal(json_is_null(json_at(status, of_adt[i])), strcmp(kind, "adt") != 0);
    }
    json_decref(status);
}

static int run_table(const char *name)
{
    const struct CMUnitTest tests[] = {
        SYSTEM_TEST(test_data_in_has_its_true_length),
        SYSTEM_TEST(test_data_out_arrives),
        SYSTEM_TEST(test_a_refusal_has_its_sense_and_no_data),
        SYSTEM_TEST(test_an_attention_reaches_the_user_and_its_move_is_not_sent_again),
        SYSTEM_TEST(test_six_commands_are_open_at_once_and_keep_their_order),
        SYSTEM_TEST(test_a_poll_is_answered_during_a_move),
        SYSTEM_TEST(test_an_abort_is_confirmed_only_if_the_command_never_begins),
        SYSTEM_TEST(test_a_reset_ends_every_command_or_says_that_it_cannot),
        SYSTEM_TEST(test_each_nexus_is_an_initiator_of_its_own_or_there_is_an_obstacle),
        SYSTEM_TEST(test_a_command_that_is_cut_off_is_lost_and_never_sent_again),
        SYSTEM_TEST(test_a_library_that_goes_while_idle_is_missed_and_found),
        SYSTEM_TEST(test_a_restart_ends_what_is_open),
        SYSTEM_TEST(test_it_can_be_freed_with_a_command_open),
        SYSTEM_TEST(test_the_status_has_every_field),
    };
    kind = name;
    print_message("The back end: %s\n", kind);
    return RUN_SYSTEM_TESTS(tests);
}

int main(int count, char **arguments)
{
    int failures = count == 1 ? run_table("adt") + run_table("iscsi") : 0;
    for (int i = 1; i < count; i++) {
        failures += run_table(arguments[i]);
    }
    return failures != 0;
}
