#include "bridge/hosted/move_check.h"

#include "base/log.h"
#include "bridge/hosts/path.h"
#include "scsi/cdb.h"

/* A library that has said that a move is done has this long for each read. */
#define SUCCESS_LIMIT (15 * SECOND)
/* Time for a library's status to catch up with its robot. */
#define SECOND_LOOK_DELAY (2 * SECOND)
#define POLL_INTERVAL (500 * MILLISECOND)

enum {
    ONE_ELEMENT_ALLOCATION = 255
};

static const struct site *site_of(const struct move_check *check)
{
    return check->mode->unit->site;
}

static struct task *task_in(const struct move_check *check)
{
    return LIST_FIRST_OF(&check->task, struct task, waiting);
}

static uint64_t full_patience(const struct move_check *check)
{
    return site_of(check)->settings->link_patience * SECOND;
}

bool move_check_is_on(const struct move_check *check)
{
    enum config_verify verify = site_of(check)->settings->verify_moves;
    bool lossy = backend_is_lossy(check->mode->unit->dispatcher->backend);
    return mode_is_on(check->mode) && (verify == VERIFY_YES || (verify == VERIFY_AUTO && lossy));
}

/* Lets the next motion go. Returns the task, which may be NULL. */
static struct task *finish(struct move_check *check)
{
    struct task *task = task_in(check);
    if (check->move.read) {
        dispatch_abandon(check->mode->unit->dispatcher, check->move.read);
    }
    list_take_first(&check->task);
    check->move = (struct checked_move){.stage = CHECK_IDLE};
    return task;
}

/* Ends the task with what the library said, or with the lack of it. */
static void let_stand(struct move_check *check)
{
    struct checked_move move = check->move;
    struct task *task = finish(check);
    if (task && move.stage == CHECK_UNKNOWN) {
        task_fail(task, SENSE_LINK_FAILURE);
    } else if (task) {
        task_relay(task, &(struct backend_result){.status = move.status,
                                                  .sense = move.sense,
                                                  .sense_length = move.sense_length});
    }
}

static void raise_alarm(struct move_check *check)
{
    struct unit *unit = check->mode->unit;
    const struct move_place *places = check->move.evidence.places;
    log_error("library %s: it said that a move from %u to %u was done, but its elements show "
              "otherwise, and another tape may have moved. Hosts are told; check the cable and "
              "read the inventory",
              site_name(unit->site), places[0].address, places[1].address);
    struct task *task = finish(check);
    library_doubt(unit->library, DOUBT_ELEMENTS);
    paths_raise(unit, SENSE_MEDIUM_MAY_HAVE_CHANGED, NULL);
    if (task) {
        task_fail(task, SENSE_LINK_DAMAGE);
    }
}

static void look_again(struct move_check *check, uint64_t delay)
{
    check->move.next = 0;
    check->move.resume_at = site_now(site_of(check)) + delay;
}

/* Only an empty source can count against a move by itself, so only that is read twice. While an
 * earlier move may still be under way, it may be about to be filled. */
static void judge_before(struct move_check *check)
{
    struct checked_move *move = &check->move;
    bool any_empty = false;
    for (size_t i = 0; i < move->evidence.count; i++) {
        struct move_place *place = &move->evidence.places[i];
        bool agrees = !move->is_second_look || place->before.empty;
        place->before = place->after;
        place->before.empty &=
            i + 1 == move->evidence.count || (agrees && robot_is_still(check->robot));
        any_empty |= place->before.empty && i + 1 < move->evidence.count;
    }
    move->is_second_look = any_empty && !move->is_second_look;
    move->stage = move->is_second_look ? CHECK_BEFORE : CHECK_MOVING;
    look_again(check, move->is_second_look ? POLL_INTERVAL : 0);
}

static void judge_after(struct move_check *check)
{
    struct checked_move *move = &check->move;
    bool undisturbed = move->disturbances == check->mode->unit->disturbances;
    bool replaced = move->replacements != check->mode->unit->library->replacements;
    if (move->stage == CHECK_UNKNOWN && !replaced) {
        if (move_has_arrived(&move->evidence, undisturbed)) {
            task_answer(finish(check), OUTCOME_GOOD, NULL);
        } else if (site_now(site_of(check)) >= move->give_up_at) {
            let_stand(check);
        } else {
            look_again(check, POLL_INTERVAL);
        }
    } else if (replaced || !undisturbed || !move_went_wrong(&move->evidence)) {
        let_stand(check);
    } else if (move->is_second_look) {
        raise_alarm(check);
    } else {
        move->is_second_look = true;
        look_again(check, SECOND_LOOK_DELAY);
    }
}

static void await_next_read(struct move_check *check)
{
    const struct task *task = task_in(check);
    check->move.give_up_at = MIN(site_now(site_of(check)) + SUCCESS_LIMIT,
                                 task ? task->deadline - MILLISECOND : TIME_NEVER);
}

static void on_read(struct request *request, const struct backend_result *result)
{
    struct move_check *check = request->context;
    struct checked_move *move = &check->move;
    struct move_place *place = &move->evidence.places[move->next];
    enum scsi_sense sense = backend_result_sense(result);
    bool busy = backend_result_is_busy(result);
    move->read = NULL;
    if (move->stage == CHECK_BEFORE && busy) {
        /* The move would have met the same. */
        struct task *task = finish(check);
        if (task) {
            task_relay(task, result);
        }
    } else if (move->stage != CHECK_BEFORE &&
               (busy || sense == SENSE_BECOMING_READY || result->outcome != BACKEND_ANSWERED)) {
        look_again(check, POLL_INTERVAL);
        if (move->stage == CHECK_UNKNOWN && result->outcome == BACKEND_ANSWERED) {
            move->give_up_at = site_now(site_of(check)) + full_patience(check);
        }
    } else if (sense != SENSE_NONE && sense_key(sense) != KEY_NOT_READY && !move->without_tags) {
        move->without_tags = true;
    } else {
        size_t length = backend_result_is_good(result) ? result->data_in_length : 0;
        place->after = move_sighting(place, result->data_in, length);
        move->next++;
        size_t reads = move->next + (move->is_second_look ? move->evidence.count : 0);
        if (move->stage == CHECK_SUCCESS && reads > move->reads_done) {
            move->reads_done = reads;
            await_next_read(check);
        }
    }
}

/* Without CURDATA, so that the answer is of a robot that has stopped. */
static void read_next(struct move_check *check)
{
    struct checked_move *move = &check->move;
    const struct move_place *place = &move->evidence.places[move->next];
    if (place->type == ELEMENT_ALL) {
        move->next++;
        return;
    }
    uint8_t cdb[SCSI_CDB_SIZE];
    element_request_encode(&(struct element_request){.type = (uint8_t)place->type,
                                                     .voltag = !move->without_tags,
                                                     .start = place->address,
                                                     .count = 1,
                                                     .allocation = ONE_ELEMENT_ALLOCATION},
                           cdb);
    move->read = dispatch_ask(check->mode->unit->dispatcher, cdb, on_read, check);
    if (move->stage == CHECK_UNKNOWN) {
        move->read->deadline = task_in(check)->deadline;
    }
}

static bool has_waited_enough(const struct move_check *check)
{
    const struct checked_move *move = &check->move;
    bool up = dispatch_is_up(check->mode->unit->dispatcher);
    return (move->stage == CHECK_SUCCESS || (move->stage == CHECK_UNKNOWN && !up)) &&
           site_is_due(site_of(check), move->give_up_at);
}

void move_check_settle(struct move_check *check)
{
    struct checked_move *move = &check->move;
    const struct unit *unit = check->mode->unit;
    /* Other hosts need to hear of a false success, even if its own host has gone. */
    if (has_waited_enough(check) || (move->stage != CHECK_IDLE && !task_in(check) &&
                                     (move->stage != CHECK_SUCCESS || !mode_is_on(check->mode)))) {
        let_stand(check);
    }
    while (move->stage != CHECK_IDLE && move->stage != CHECK_MOVING && !move->read &&
           dispatch_is_up(unit->dispatcher) && unit->library->survey.is_done &&
           site_is_due(unit->site, move->resume_at)) {
        if (move->next < move->evidence.count) {
            read_next(check);
        } else if (move->stage == CHECK_BEFORE) {
            judge_before(check);
        } else {
            judge_after(check);
        }
    }
}

static void on_moved(struct task *task, const struct request *request,
                     const struct backend_result *result)
{
    struct move_check *check = task->server;
    struct checked_move *move = &check->move;
    if (task != task_in(check) || !request->sent) {
        task_relay(task, result);
        return;
    }
    if (backend_result_is_success(result)) {
        move->stage = CHECK_SUCCESS;
        await_next_read(check);
        move->status = result->status;
        struct writer out = writer_of(move->sense, sizeof move->sense);
        write_bytes(&out, result->sense, result->sense_length);
        move->sense_length = writer_stored(&out);
    } else if (result->outcome != BACKEND_ANSWERED && full_patience(check) > 0 &&
               move->evidence.places[0].before.full) {
        move->stage = CHECK_UNKNOWN;
        move->patience = full_patience(check);
        move->give_up_at = site_now(site_of(check)) + move->patience;
        task->adrift = true;
    } else {
        task_relay(task, result);
    }
}

void move_check_serve(struct move_check *check, struct task *task)
{
    task->server = check;
    task_ask(task, task->cdb, task->data_in_size, on_moved);
}

static void begin(struct move_check *check, struct task *task)
{
    const struct unit *unit = check->mode->unit;
    struct medium_move asked = medium_move_decode(task->cdb);
    const uint16_t addresses[] = {asked.source, asked.destination, asked.second_destination};
    struct checked_move *move = &check->move;
    *move = (struct checked_move){.stage = CHECK_BEFORE,
                                  .evidence.count = asked.exchange ? 3 : 2,
                                  .disturbances = unit->disturbances,
                                  .replacements = unit->library->replacements};
    for (size_t i = 0; i < move->evidence.count; i++) {
        move->evidence.places[i].address = addresses[i];
        move->evidence.places[i].type = element_layout_type(&unit->library->layout, addresses[i]);
    }
    list_append(&check->task, &task->waiting);
    move_check_settle(check);
}

bool move_check_may_send(struct move_check *check, const struct request *request)
{
    struct task *task = task_of(request);
    if (!request_is_motion(request)) {
        return true;
    }
    if (check->move.stage == CHECK_IDLE && cdb_has_flag(task->cdb, CDB_MOVES_MEDIA) &&
        move_check_is_on(check)) {
        begin(check, task);
    }
    return check->move.stage == CHECK_IDLE ||
           (check->move.stage == CHECK_MOVING && task == task_in(check));
}

/* The time without a link is counted across a link that comes and goes. A login ends every command
 * that the library had not begun. */
void move_check_link_changed(struct move_check *check, bool up)
{
    struct checked_move *move = &check->move;
    struct task *task = task_in(check);
    uint64_t now = site_now(site_of(check));
    if (move->stage == CHECK_SUCCESS) {
        /* Whatever the elements show later may have happened since. */
        let_stand(check);
    }
    if (move->stage != CHECK_UNKNOWN || !task) {
        return;
    }
    if (up) {
        move->patience = move->give_up_at - MIN(now, move->give_up_at);
        task->adrift = false;
    }
    move->give_up_at = now + (up ? full_patience(check) : move->patience);
    look_again(check, 0);
}
