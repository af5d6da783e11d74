/* Lower values for a line that carries nothing or is noisy, and the way back up. */
#include "tests/unit/adt/pair.h"

#include <string.h>

#define MINUTE (60 * SECOND)

static const struct line_faults sound;

static void check_link(uint32_t baud, uint16_t payload_limit, enum adt_step_down cause)
{
    char text[ADT_STEP_DOWN_SIZE];
    assert_true(adt_port_is_up(pair.gateway));
    assert_int_equal(adt_port_parameters(pair.gateway).baud, baud);
    assert_int_equal(adt_port_parameters(pair.gateway).payload_limit, payload_limit);
    assert_int_equal(adt_port_step_down(pair.gateway, text), cause);
    assert_in_range(strlen(text), cause != ADT_STEP_DOWN_NONE, sizeof text - 2);
}

static void connect_over_slow_cable(uint32_t top_baud)
{
    connect_pair((struct adt_parameters){0}, 0, 1);
    line_shaper_set_faults(pair.cable, &(struct line_faults){.top_baud = top_baud});
    boot(pair.library);
    boot(pair.gateway);
    assert_in_range(time_until_served(), 0, 30 * SECOND);
}

static void a_link_that_carries_nothing_steps_down_to_what_the_cable_takes(void **state)
{
    (void)state;
    const uint32_t tops[] = {76800, 57600, 9600};
    for (size_t i = 0; i < ARRAY_LENGTH(tops); i++) {
        connect_over_slow_cable(tops[i]);
        check_link(tops[i], 1024, ADT_STEP_DOWN_SILENCE);
    }
}

static void the_best_rate_is_tried_again_ever_less_often(void **state)
{
    (void)state;
    connect_over_slow_cable(38400);
    unsigned downs = pair.downs;
    run_for(9 * MINUTE);
    assert_int_equal(pair.downs, downs);
    run_for(2 * MINUTE);
    assert_int_equal(pair.downs, downs + 2); /* one try, and straight back */
    check_link(38400, 1024, ADT_STEP_DOWN_SILENCE);

    line_shaper_set_faults(pair.cable, &sound);
    run_for(18 * MINUTE);
    check_link(38400, 1024, ADT_STEP_DOWN_SILENCE);
    run_for(2 * MINUTE);
    check_link(115200, 1024, ADT_STEP_DOWN_NONE);
}

static void hold_command(void *context, struct adt_task *task, const struct adt_command *command)
{
    (void)context;
    (void)task;
    (void)command;
}

static void no_try_restarts_a_link_that_carries_a_command(void **state)
{
    (void)state;
    static const struct adt_events never_answers = {.command = hold_command};
    connect_over_slow_cable(57600);
    line_shaper_set_faults(pair.cable, &sound);
    adt_port_set_events(pair.library, &never_answers, NULL);
    const struct job *job = submit(0);
    run_for(60 * MINUTE);
    assert_int_equal(job->ended_at, 0);
    check_link(57600, 1024, ADT_STEP_DOWN_SILENCE);
}

static bool accept_login(void *context, const struct adt_bridging_login *login)
{
    (void)context;
    (void)login;
    return true;
}

static void no_try_ends_a_bridging_login(void **state)
{
    (void)state;
    static const struct adt_events bridges = {.bridging_login = accept_login};
    connect_over_slow_cable(57600);
    adt_port_set_events(pair.library, &bridges, NULL);
    pair.functions_open +=
        adt_send_bridging_login(pair.gateway, &(struct adt_bridging_login){.nexus_id = 1}, NULL);
    unsigned downs = pair.downs;
    run_for(60 * MINUTE);
    assert_int_equal(pair.downs, downs);
}

static void a_noisy_link_lowers_its_rate_and_frame_size_once_it_is_idle(void **state)
{
    (void)state;
    connect_pair((struct adt_parameters){0}, 0, 2);
    line_shaper_set_faults(pair.cable, &(struct line_faults){.corrupt = 0.08});
    for (int i = 0; i < 100; i++) {
        const struct job *job = submit(2000);
        time_until_ended(job);
        assert_int_equal(job->outcome, ADT_ANSWERED);
    }
    check_link(115200, 1024, ADT_STEP_DOWN_NOISE);
    line_shaper_set_faults(pair.cable, &sound);
    run_for(5 * SECOND);
    check_link(76800, 515, ADT_STEP_DOWN_NOISE);
    run_for(11 * MINUTE);
    check_link(115200, 1024, ADT_STEP_DOWN_NONE);
}

static void rare_damage_restarts_and_pulled_cables_lower_nothing(void **state)
{
    (void)state;
    connect_pair((struct adt_parameters){0}, 0, 3);
    line_shaper_set_faults(pair.cable, &(struct line_faults){.corrupt = 0.003});
    for (int i = 0; i < 300; i++) {
        time_until_ended(submit(2000));
    }
    assert_true(adt_port_counters(pair.gateway)->recoveries > 0);
    for (int i = 0; i < 20; i++) {
        boot(pair.library);
        time_until_served();
        line_shaper_set_cable(pair.cable, CABLE_UNPLUGGED);
        run_for(10 * SECOND);
        line_shaper_set_cable(pair.cable, CABLE_PLUGGED);
        time_until_served();
    }
    check_link(115200, 1024, ADT_STEP_DOWN_NONE);
}

static void an_adapter_that_sends_late_keeps_the_best_rate(void **state)
{
    (void)state;
    connect_pair((struct adt_parameters){0}, 0, 4);
    pair.adapter_delay = 15 * MILLISECOND;
    boot(pair.library);
    boot(pair.gateway);
    assert_in_range(time_until_served(), SECOND, 5 * SECOND); /* the first change of rate fails */
    check_link(115200, 1024, ADT_STEP_DOWN_NONE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_link_that_carries_nothing_steps_down_to_what_the_cable_takes),
        TEST(the_best_rate_is_tried_again_ever_less_often),
        TEST(no_try_restarts_a_link_that_carries_a_command),
        TEST(no_try_ends_a_bridging_login),
        TEST(a_noisy_link_lowers_its_rate_and_frame_size_once_it_is_idle),
        TEST(rare_damage_restarts_and_pulled_cables_lower_nothing),
        TEST(an_adapter_that_sends_late_keeps_the_best_rate),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
