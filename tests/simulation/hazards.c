/* All that can strike between two commands of a storm, apart from harm to single frames. */
#include "adt/protocol.h"
#include "scsi/primary.h"
#include "simulator/changer/operator.h"
#include "simulator/changer/requests.h"
#include "tests/simulation/run.h"
#include "tests/simulation/world/library.h"

#include <stdio.h>

enum trouble {
    TROUBLE_BUSY,
    TROUBLE_TASK_SET_FULL,
    TROUBLE_FAILED_MOVE,
    TROUBLE_REFUSED_LOGINS,
    TROUBLE_RECOVERED_MOVE,
    TROUBLE_JAM,
    TROUBLE_FAILED_LOAD,
};

static const struct reply no_reply;

struct adt_parameters hazards_choose_offer(struct random *random)
{
    static const uint32_t rates[] = {ADT_BAUD_RATES, 115200, 115200, 153600, 153600, 153600};
    static const uint16_t payloads[] = {270, 515, 600, 1024, 1024, 1024, 1024, 1024, 2048, 4096};
    static const uint8_t ack_offsets[] = {1, 2, 3, 3, 3};
    struct adt_parameters offer = {.baud = RANDOM_OF(random, rates)};
    offer.payload_limit = RANDOM_OF(random, payloads);
    offer.ack_offset = RANDOM_OF(random, ack_offsets);
    return offer;
}

static void begin_outage(struct run *run, int outage)
{
    outages_begin(run, (enum outage)outage);
}

static void manage(struct run *run, int tmf)
{
    hosts_manage(run, random_below(&run->world.random, HOST_COUNT), (enum scsi_tmf)tmf);
}

static void log_out(struct run *run, int clean)
{
    (clean ? hosts_log_out : hosts_reconnect)(run, random_below(&run->world.random, HOST_COUNT));
}

void hazards_reload(struct run *run, bool restarts_link)
{
    struct model *model = &run->model;
    const struct settings *settings = &run->world.settings;
    STORY(run->world.now, "admin: reloads");
    if (restarts_link) {
        model->dropping_link = true;
        model_link_changed(model, false);
    }
    model_switch(model, settings->enabled, settings->mode == MODE_HOSTED);
    world_reload(&run->world);
    model->dropping_link = false;
}

static void reload_mode(struct run *run, int unused)
{
    (void)unused;
    struct settings *settings = &run->world.settings;
    settings->enabled = !random_one_in(&run->world.random, 8);
    if (!run->keeps_mode) {
        settings->mode = random_one_in(&run->world.random, 2) ? MODE_HOSTED : MODE_PASSTHROUGH;
    }
    hazards_reload(run, false);
}

static void reload_link(struct run *run, int unused)
{
    (void)unused;
    struct settings *settings = &run->world.settings;
    struct adt_parameters old = settings->offer;
    settings->offer = hazards_choose_offer(&run->world.random);
    settings->enabled = run->model.enabled;
    settings->mode = run->model.hosted ? MODE_HOSTED : MODE_PASSTHROUGH;
    hazards_reload(run, old.baud != settings->offer.baud ||
                            old.payload_limit != settings->offer.payload_limit ||
                            old.ack_offset != settings->offer.ack_offset);
}

static void select_bridging(struct run *run, int unused)
{
    (void)unused;
    struct random *random = &run->world.random;
    if (run->world.library_dialect == ADT_DIALECT_RATIFIED) {
        return;
    }
    bool hosted = run->keeps_mode ? run->model.hosted : random_one_in(random, 2);
    uint32_t bits = BRIDGING_ENABLED | (hosted ? BRIDGING_HOSTED : BRIDGING_PASSTHROUGH);
    if (random_one_in(random, 6)) {
        bits = run->keeps_mode ? bits & ~(uint32_t)BRIDGING_ENABLED : random_below(random, 8);
    }
    struct error refusal;
    STORY(run->world.now, "library: selects bridging flags %u", bits);
    changer_select_bridging(run->world.changer, (uint8_t)bits, no_reply, &refusal);
}

/* By AER, by NOTIFY DATA TRANSFER DEVICE or by unit attention. Any of them may be lost. */
static void announce(struct run *run, const struct adt_aer *aer)
{
    struct changer *changer = run->world.changer;
    bool is_mode = aer->mode.count > 0;
    uint8_t flag = is_mode ? NOTIFY_MODE_DATA : NOTIFY_INQUIRY_DATA;
    enum scsi_sense sense = is_mode ? SENSE_MODE_PARAMETERS_CHANGED : SENSE_INQUIRY_DATA_CHANGED;
    struct error refusal;
    switch (random_below(&run->world.random, 5)) {
    case 0:
        changer_raise_attention(changer, sense);
        break;
    case 1:
        changer_send_notify(changer, flag, SENSE_NONE, no_reply, &refusal);
        break;
    case 2:
        changer_send_notify(changer, flag | NOTIFY_ATTENTION, sense, no_reply, &refusal);
        break;
    default:
        changer_send_aer(changer, aer, no_reply, &refusal);
    }
}

static void change_page(struct run *run, int page)
{
    static const uint8_t identity_pages[] = {VPD_SERIAL_NUMBER, VPD_IDENTIFICATION};
    struct changer *changer = run->world.changer;
    uint8_t code = (uint8_t)page;
    struct adt_aer aer = {.mode = {&code, 1}};
    struct error refusal;
    char text[REVISION_LIMIT + 1];
    snprintf(text, sizeof text, "%04u", ++run->changes % 10000);
    STORY(run->world.now, "library: changes page %02x", code);
    if (code == MODE_PAGE_ELEMENT_ADDRESSES) {
        changer_set_first_address(changer, ELEMENT_PICKER, (uint16_t)(1 + run->changes % 9),
                                  &refusal);
    } else if (code == MODE_PAGE_GEOMETRY) {
        changer_set_rotate(changer, run->changes % 2);
    } else {
        run->model.may_be_replaced = true;
        changer_set_serial(changer, text, &refusal);
        changer_set_revision(changer, text, &refusal);
        aer = (struct adt_aer){.vpd = {identity_pages, sizeof identity_pages}};
    }
    announce(run, &aer);
}

void hazards_swap_tape(struct run *run, uint16_t address)
{
    library_swap_tape(&run->world, address);
    if (changer_quirks(run->world.changer)->no_attentions) {
        beliefs_excuse(&run->model, address);
    }
}

static void use_mail_slot(struct run *run, int unused)
{
    (void)unused;
    STORY(run->world.now, "operator: tries the mail slot");
    hazards_swap_tape(run, run->world.inventory.layout.first[ELEMENT_MAIL_SLOT]);
}

/* The operator also clears any jam. */
static void swap_through_door(struct run *run, int unused)
{
    (void)unused;
    struct world *world = &run->world;
    struct error refusal;
    if (!changer_state(world->changer).door_open && changer_open_door(world->changer, &refusal)) {
        STORY(world->now, "operator: opens the door, and closes it again");
        hazards_swap_tape(run, library_pick_element(world, true));
        changer_remove_tape(world->changer, world->inventory.layout.first[ELEMENT_PICKER],
                            &refusal);
        changer_close_door(world->changer, &refusal);
    }
}

static void reset_library(struct run *run, int unused)
{
    (void)unused;
    STORY(run->world.now, "operator: resets the library");
    changer_reset(run->world.changer);
    arrivals_library_reset(&run->model);
}

static void make_trouble(struct run *run, int trouble)
{
    struct quirks *quirks = changer_quirks(run->world.changer);
    uint32_t count = random_between(&run->world.random, 1, 3);
    quirks->busy += trouble == TROUBLE_BUSY ? count : 0;
    quirks->task_set_full += trouble == TROUBLE_TASK_SET_FULL ? count : 0;
    quirks->failed_moves += trouble == TROUBLE_FAILED_MOVE;
    quirks->recovered_moves += trouble == TROUBLE_RECOVERED_MOVE;
    quirks->jams += trouble == TROUBLE_JAM;
    /* After a lost answer, the gateway watches a drive for no longer than `link_patience`. */
    quirks->failed_loads += trouble == TROUBLE_FAILED_LOAD &&
                            quirks->threading_ms < run->world.settings.patience_seconds * 1000;
    quirks->refuse_passthrough = trouble == TROUBLE_REFUSED_LOGINS && count == 1;
}

static void start_panel_job(struct run *run, int unused)
{
    (void)unused;
    struct world *world = &run->world;
    /* The inventory cache counts on no motion ending after its time limit. */
    uint64_t longest = world->settings.inventory_cache ? 2 * SECOND : LONGEST_PANEL_JOB;
    run->model.obstacle_at = ++run->model.order;
    library_start_panel_job(world, random_scale(&world->random, SECOND, longest));
}

static const struct {
    void (*strike)(struct run *run, int argument);
    int argument;
    uint32_t weight;
    bool needs_library;
} hazards[] = {
    {manage, TMF_ABORT_TASK, 40, false},
    {manage, TMF_QUERY_TASK, 15, false},
    {manage, TMF_ABORT_TASK_SET, 8, false},
    {manage, TMF_CLEAR_TASK_SET, 4, false},
    {manage, TMF_CLEAR_ACA, 2, false},
    {manage, TMF_LOGICAL_UNIT_RESET, 5, false},
    {manage, TMF_TARGET_RESET, 2, false},
    {log_out, true, 8, false},
    {log_out, false, 10, false},
    {reload_mode, 0, 4, false},
    {reload_link, 0, 1, false},
    {select_bridging, 0, 4, true},
    {change_page, MODE_PAGE_ELEMENT_ADDRESSES, 8, true},
    {change_page, MODE_PAGE_GEOMETRY, 4, true},
    {change_page, VPD_SERIAL_NUMBER, 8, true},
    {use_mail_slot, 0, 6, true},
    {swap_through_door, 0, 6, true},
    {ambushes_spring, AMBUSH_POLL, 6, true},
    {ambushes_spring, AMBUSH_LOST_ANSWER, 3, true},
    {ambushes_spring, AMBUSH_RECONNECTION, 3, true},
    {ambushes_spring, AMBUSH_IGNORED_ABORT, 1, true},
    {reset_library, 0, 2, true},
    {make_trouble, TROUBLE_RECOVERED_MOVE, 3, true},
    {make_trouble, TROUBLE_JAM, 1, true},
    {make_trouble, TROUBLE_FAILED_LOAD, 3, true},
    {start_panel_job, 0, 2, true},
    {make_trouble, TROUBLE_BUSY, 3, true},
    {make_trouble, TROUBLE_TASK_SET_FULL, 2, true},
    {make_trouble, TROUBLE_FAILED_MOVE, 3, true},
    {make_trouble, TROUBLE_REFUSED_LOGINS, 1, true},
    {begin_outage, OUTAGE_CABLE, 4, false},
    {begin_outage, OUTAGE_DEVICE, 1, false},
    {begin_outage, OUTAGE_GATEWAY, 3, false},
    {begin_outage, OUTAGE_POWER, 2, false},
    {begin_outage, OUTAGE_DOOR, 4, false},
    {begin_outage, OUTAGE_DEAFNESS, 1, false},
    {begin_outage, OUTAGE_PAUSE, 1, false},
};

_Static_assert(ARRAY_LENGTH(hazards) <= HAZARD_LIMIT, "raise HAZARD_LIMIT");

uint32_t hazards_choose_mix(struct random *random, uint32_t weights[HAZARD_LIMIT])
{
    uint32_t sum = 0;
    for (size_t i = 0; i < ARRAY_LENGTH(hazards); i++) {
        weights[i] = random_one_in(random, 3) ? hazards[i].weight : 0;
        sum += weights[i];
    }
    return sum;
}

void hazards_strike(struct run *run, const uint32_t weights[HAZARD_LIMIT])
{
    size_t chosen = random_weighted(&run->world.random, weights, ARRAY_LENGTH(hazards));
    if (hazards[chosen].needs_library ? run->world.changer != NULL : run->world.gateway != NULL) {
        hazards[chosen].strike(run, hazards[chosen].argument);
    }
}
