#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"
#include "simulator/changer/internal.h"

#include <stdlib.h>

static void on_link_up(void *context)
{
    struct changer *changer = context;
    OBSERVE(&changer->options.observer, link, true, NULL);
    startup_begin(changer);
}

static void on_link_down(void *context, const char *reason)
{
    struct changer *changer = context;
    initiators_link_lost(changer);
    OBSERVE(&changer->options.observer, link, false, reason);
}

static const struct adt_events events = {
    .link_up = on_link_up,
    .link_down = on_link_down,
    .done = requests_on_done,
    .command = jobs_on_command,
    .data_out = jobs_on_data_out,
    .tmf = task_management_on_function,
    .terminated = jobs_on_terminated,
    .bridging_login = initiators_on_login,
    .bridging_logout = initiators_on_logout,
};

struct changer *changer_new(struct adt_port *port, struct inventory *inventory,
                            const struct changer_options *options)
{
    struct changer *changer = alloc_zeroed(1, sizeof *changer);
    changer->port = port;
    changer->inventory = inventory;
    changer->options = *options;
    changer->default_layout = inventory->layout;
    text_copy(changer->serial, sizeof changer->serial,
              options->serial ? options->serial : "SIM0000001");
    text_copy(changer->revision, sizeof changer->revision, "0100");
    list_init(&changer->jobs);
    list_init(&changer->late_functions);
    list_init(&changer->requests);
    elements_name_drives(changer);
    initiators_init(changer);
    adt_port_set_events(port, &events, changer);
    return changer;
}

void changer_free(struct changer *changer)
{
    adt_port_set_events(changer->port, NULL, NULL);
    LIST_EACH (job, &changer->jobs, struct changer_job, node) {
        job_forget(job);
    }
    task_management_forget(changer, NULL);
    requests_free(changer);
    free(changer->drives);
    initiators_free(changer);
    reservations_free(&changer->reservations);
    buffer_free(&changer->data_buffer);
    buffer_free(&changer->changes);
    buffer_free(&changer->startup.kept);
    changer->inventory->layout = changer->default_layout;
    free(changer);
}

uint64_t changer_deadline(const struct changer *changer)
{
    uint64_t deadline = MIN(robot_deadline(changer), chores_deadline(changer));
    return MIN(deadline, task_management_deadline(changer));
}

uint64_t changer_now(const struct changer *changer)
{
    return changer->options.now(changer->options.context);
}

void changer_tick(struct changer *changer)
{
    task_management_advance(changer, changer_now(changer));
    robot_advance(changer);
}

void changer_wake(struct changer *changer)
{
    if (changer->options.wake) {
        changer->options.wake(changer->options.context);
    }
}

void changer_schedule(struct changer *changer, uint64_t *deadline, uint32_t milliseconds)
{
    *deadline = changer_now(changer) + milliseconds * MILLISECOND;
    changer_wake(changer);
}

struct scsi_outcome changer_refusal(const struct changer *changer)
{
    enum scsi_sense sense = changer->options.quirks.refusal;
    return sense ? OUTCOME_CHECK(sense) : OUTCOME_BAD_CDB;
}

struct quirks *changer_quirks(struct changer *changer)
{
    return &changer->options.quirks;
}

void changer_set_move_time(struct changer *changer, uint64_t move_time)
{
    changer->options.move_time = move_time;
}

void changer_hold_robot(struct changer *changer, bool held)
{
    changer->robot.held = held;
    robot_advance(changer);
    changer_wake(changer);
}

struct changer_state changer_state(const struct changer *changer)
{
    struct changer_state state = {
        .door_open = changer->door_open,
        .removal_prevented = initiators_prevent_removal(changer),
        .moving = changer->robot.moving,
        .cleaning = changer->chores.drive,
        .panel_job = changer->chores.panel_job,
    };
    for (int id = 1; id <= ADT_NEXUS_ID_LIMIT; id++) {
        state.bridging_logins += changer->by_id[id] != NULL;
    }
    LIST_EACH (job, &changer->jobs, struct changer_job, node) {
        state.open_commands++;
    }
    return state;
}

void changer_inventory_changed(struct changer *changer)
{
    if (changer->options.inventory_changed) {
        changer->options.inventory_changed(changer->options.context);
    }
}
