/* The one robot, and the commands that need it (SMC-2, 6.3 to 6.7). */
#include "base/clock.h"
#include "simulator/changer/internal.h"

enum {
    DEFAULT_PICKER = 0,
    MOVE_INVERT_BYTE = 10,
    POSITION_INVERT_BYTE = 8,
    INVERT_BITS = 0x03,
    RANGE = 0x01,
};

#define SENSE_RECOVERED_BY_RETRIES ((enum scsi_sense)0x011701)
#define SENSE_LOAD_FAILED ((enum scsi_sense)0x035300)
#define SENSE_PICKER_FULL ((enum scsi_sense)0x053B80)

static struct place *picker_of(const struct inventory *inventory)
{
    return &inventory->places[ELEMENT_PICKER][0];
}

static bool is_picker(const struct inventory *inventory, uint16_t address)
{
    return address == DEFAULT_PICKER || address == inventory->layout.first[ELEMENT_PICKER];
}

/* The picker carries tapes but does not keep them, as the Device Capabilities page says. */
static struct place *find_home(const struct inventory *inventory, uint16_t address)
{
    struct place *place = inventory_find(inventory, address);
    return place && place->type != ELEMENT_PICKER ? place : NULL;
}

static bool can_invert(const struct changer_job *job, size_t byte)
{
    return job->changer->rotate || !(job->command.cdb[byte] & INVERT_BITS);
}

struct scsi_outcome plan_move(const struct changer_job *job, struct motion *motion)
{
    const struct inventory *inventory = job->changer->inventory;
    struct medium_move move = medium_move_decode(job->command.cdb);
    struct place *picker = picker_of(inventory);
    bool unjams =
        picker->full && !move.exchange && inventory_find(inventory, move.source) == picker;
    struct place *source = unjams ? picker : find_home(inventory, move.source);
    struct place *destination = find_home(inventory, move.destination);
    struct place *last =
        move.exchange ? find_home(inventory, move.second_destination) : destination;
    if (!can_invert(job, MOVE_INVERT_BYTE)) {
        return OUTCOME_BAD_CDB;
    }
    if (!is_picker(inventory, move.picker) || !source || !destination || !last ||
        (move.exchange && source == destination)) {
        return OUTCOME_CHECK(SENSE_INVALID_ELEMENT);
    }
    const struct place *stops[] = {source, destination, last};
    for (size_t i = 0; i < ARRAY_LENGTH(stops); i++) {
        enum scsi_sense refusal = place_condition(job->changer, stops[i]).refusal;
        if (refusal) {
            return OUTCOME_CHECK(refusal);
        }
    }
    if (picker->full && !unjams) {
        return OUTCOME_CHECK(SENSE_PICKER_FULL);
    }
    if (!source->full || (move.exchange && !destination->full)) {
        return OUTCOME_CHECK(SENSE_SOURCE_EMPTY);
    }
    if (last->full && last != source) {
        return OUTCOME_CHECK(SENSE_DESTINATION_FULL);
    }
    *motion = (struct motion){source, destination, move.exchange ? last : NULL, false};
    return OUTCOME_GOOD;
}

struct scsi_outcome plan_position(const struct changer_job *job, struct motion *motion)
{
    (void)motion;
    const struct inventory *inventory = job->changer->inventory;
    struct reader in = job_fields(job);
    read_skip(&in, 1);
    uint16_t picker = read_u16(&in);
    uint16_t destination = read_u16(&in);
    if (!can_invert(job, POSITION_INVERT_BYTE)) {
        return OUTCOME_BAD_CDB;
    }
    if (!is_picker(inventory, picker) || !inventory_find(inventory, destination)) {
        return OUTCOME_CHECK(SENSE_INVALID_ELEMENT);
    }
    return OUTCOME_GOOD;
}

/* The inventory is always true, so a scan only takes the robot's time. */
struct scsi_outcome plan_scan(const struct changer_job *job, struct motion *motion)
{
    motion->slow_scan = job->changer->options.quirks.scan_ms > 0;
    return OUTCOME_GOOD;
}

struct scsi_outcome plan_range_scan(const struct changer_job *job, struct motion *motion)
{
    struct reader in = job_fields(job);
    bool ranged = read_u8(&in) & RANGE;
    if (ranged && !inventory_find(job->changer->inventory, read_u16(&in))) {
        return OUTCOME_CHECK(SENSE_INVALID_ELEMENT);
    }
    return plan_scan(job, motion);
}

static void report_move(struct changer *changer, const struct place *from, const struct place *to)
{
    struct tape_move move = {
        .command = changer->robot.command,
        .source = inventory_address(changer->inventory, from),
        .destination = inventory_address(changer->inventory, to),
        .label = to->label,
    };
    changer->robot.moves++;
    OBSERVE(&changer->options.observer, moved, &move);
}

static bool is_load(const struct motion *motion)
{
    return motion->source && motion->destination != motion->source &&
           motion->destination->type == ELEMENT_DRIVE && !motion->second_destination;
}

static struct scsi_outcome carry(struct changer *changer, struct motion motion)
{
    struct quirks *quirks = &changer->options.quirks;
    if (quirk_strikes(&quirks->failed_moves)) {
        changer->robot.failures++;
        return OUTCOME_CHECK(SENSE_POSITIONING_ERROR);
    }
    if (is_load(&motion) && quirk_strikes(&quirks->failed_loads)) {
        changer->robot.failures++;
        return OUTCOME_CHECK(SENSE_LOAD_FAILED);
    }
    shown_motion_ends(changer);
    bool jams = quirk_strikes(&quirks->jams);
    if (jams) {
        changer->robot.failures++;
        motion =
            (struct motion){.source = motion.source, .destination = picker_of(changer->inventory)};
    }
    struct place second = *motion.destination;
    place_move(motion.source, motion.destination);
    if (motion.second_destination) {
        place_put(motion.second_destination, &second, motion.destination);
    }
    changer_inventory_changed(changer);
    report_move(changer, motion.source, motion.destination);
    if (motion.second_destination) {
        report_move(changer, motion.destination, motion.second_destination);
    }
    if (jams) {
        return OUTCOME_CHECK(SENSE_POSITIONING_ERROR);
    }
    if (motion.source->type == ELEMENT_DRIVE && !motion.source->full &&
        !place_has_cleaning_tape(motion.destination)) {
        chores_drive_unloaded(changer, motion.source);
    }
    return quirk_strikes(&quirks->recovered_moves) ? OUTCOME_CHECK(SENSE_RECOVERED_BY_RETRIES)
                                                   : OUTCOME_GOOD;
}

static void end_motion(struct changer *changer)
{
    struct robot *robot = &changer->robot;
    struct scsi_outcome outcome =
        robot->motion.source ? carry(changer, robot->motion) : OUTCOME_GOOD;
    robot->moving = false;
    if (changer->chores.drive) {
        changer_wake(changer);
    }
    if (robot->job) {
        job_finish(robot->job, outcome);
    }
}

static void turn_to(struct changer_job *job, uint64_t now)
{
    struct changer *changer = job->changer;
    struct robot *robot = &changer->robot;
    motion_planner *plan = command_find(job->command.cdb[0])->plan;
    if (!plan) {
        job_run(job);
        return;
    }
    robot->motion = (struct motion){0};
    enum scsi_sense obstacle = changer_readiness(changer);
    struct scsi_outcome outcome = obstacle ? OUTCOME_CHECK(obstacle) : plan(job, &robot->motion);
    if (outcome.status != STATUS_GOOD) {
        job_finish(job, outcome);
        return;
    }
    job->state = JOB_MOVING;
    robot->moving = true;
    robot->job = job;
    robot->command = job->number;
    robot->deadline = now + (robot->motion.slow_scan ? changer->options.quirks.scan_ms * MILLISECOND
                                                     : changer->options.move_time);
    uint32_t threading = is_load(&robot->motion) ? changer->options.quirks.threading_ms : 0;
    robot->threads_at = threading > 0 ? robot->deadline : TIME_NEVER;
    robot->deadline += threading * MILLISECOND;
    OBSERVE(&changer->options.observer, motion_begun, job->number);
    changer_wake(changer);
}

static struct changer_job *first_queued(struct changer *changer)
{
    LIST_EACH (job, &changer->jobs, struct changer_job, node) {
        if (job->state == JOB_QUEUED || job->state == JOB_UNREAD) {
            return job;
        }
    }
    return NULL;
}

/* Nobody will be told when an abandoned motion ends, so an inventory waits for its result, unless
 * a quirk gives the library something to say meanwhile. */
bool robot_holds_read(const struct changer *changer, const uint8_t *cdb)
{
    const struct quirks *quirks = &changer->options.quirks;
    return changer->robot.moving && !changer->robot.job && !element_request_decode(cdb).curdata &&
           !quirks->tape_in_picker && !quirks->moving_sense && quirks->threading_ms == 0;
}

uint64_t robot_deadline(const struct changer *changer)
{
    return changer->robot.moving && !changer->robot.held ? changer->robot.deadline : TIME_NEVER;
}

void robot_advance(struct changer *changer)
{
    uint64_t now = changer_now(changer);
    for (;;) {
        if (robot_deadline(changer) <= now) {
            end_motion(changer);
        }
        chores_advance(changer, now);
        struct changer_job *job =
            changer->robot.moving || changer->chores.panel_job ? NULL : first_queued(changer);
        if (!job) {
            return;
        }
        if (job->state == JOB_QUEUED || job_read(job)) {
            turn_to(job, now);
        }
    }
}
