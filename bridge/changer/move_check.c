/* Checked moves. ADT's checksum is one XOR byte, so a move's addresses or its status can change on
 * the line unseen, and libiscsi takes a target's failure for success. So a move's elements are read
 * before it and after, while no other motion may go. The same reads settle a move whose answer was
 * lost. Nothing here ever sends a move again. */
#include "base/log.h"
#include "bridge/changer/changer.h"
#include "bridge/changer/move_evidence.h"
#include "bridge/unit/identity.h"
#include "scsi/element_query.h"

/* A library that has said that a move is done has this long for each read. */
#define READ_LIMIT (15 * SECOND)
/* A tape shows in a drive before it is threaded. If that fails, the robot takes it home. */
#define THREADING_TIME (15 * SECOND)
#define SHORTEST_PAUSE (250 * MILLISECOND)
#define LONGEST_PAUSE (2 * SECOND)

enum check_stage {
    CHECK_IDLE,
    CHECK_BEFORE,
    CHECK_MOVING,
    CHECK_AFTER, /* the library has said that it is done */
    CHECK_LOST,  /* no answer came, or the link went while the elements contradicted it */
};

struct checked_move {
    enum check_stage stage;
    struct task *task; /* NULL once that has ended */
    struct move_evidence evidence;
    uint64_t disturbances; /* the unit's, before the first read */
    uint64_t replacements; /* the identity's, likewise */
    uint64_t settles_at;   /* the robot's, likewise */

    /* A pass reads each element once. */
    size_t next;
    struct element_query query;
    struct request *read;
    size_t refusals;
    struct backoff pause;

    /* Evidence must outlast this: against the move in CHECK_AFTER, and for it in CHECK_LOST. */
    struct timer lasting;
    bool has_evidence; /* the last pass showed it */
    bool has_lasted;   /* and the timer had ended when this pass began */

    struct timer give_up;
    uint64_t patience; /* what is left of it for a link that is down */
};

struct move_check {
    struct unit *unit;
    struct runtime *runtime;
    struct dispatcher *dispatcher;
    const struct discovery *discovery;
    const struct identity *identity;
    const struct layout *layout;
    const struct robot *robot;

    struct element_form forms[ELEMENT_TYPE_COUNT];
    bool is_refused; /* the library would show no element of the last move that it made */
    struct checked_move move;
};

static bool is_on(const struct move_check *check)
{
    const struct config_library *settings = check->runtime->settings;
    return check->unit->mode == MODE_HOSTED &&
           (settings->verify_moves == VERIFY_YES ||
            (settings->verify_moves == VERIFY_AUTO && settings->port_kind != PORT_SG));
}

static uint64_t full_patience(const struct move_check *check)
{
    const struct config_library *settings = check->runtime->settings;
    return settings->link_patience * SECOND;
}

/* The move's task, if its host still waits for a status. */
static struct task *task_in(const struct move_check *check)
{
    struct task *task = check->move.task;
    return task && task->state != TASK_STOPPED ? task : NULL;
}

/* ---- Endings ------------------------------------------------------------------------------- */

/* Lets the next motion go. Returns the task, which may be NULL. */
static struct task *finish(struct move_check *check)
{
    struct checked_move *move = &check->move;
    struct task *task = task_in(check);
    if (move->read) {
        dispatch_abandon(check->dispatcher, move->read);
    }
    timer_stop(&move->pause.timer);
    timer_stop(&move->lasting);
    timer_stop(&move->give_up);
    *move = (struct checked_move){.stage = CHECK_IDLE};
    return task;
}

/* Ends the task with what the library said, or with the lack of it. */
static void let_stand(struct move_check *check)
{
    bool has_answer = check->move.stage == CHECK_AFTER;
    struct task *task = finish(check);
    if (task && has_answer) {
        task_deliver_answer(task);
    } else if (task) {
        task_fail(task, SENSE_LINK_FAILURE);
    }
}

static void raise_alarm(struct move_check *check)
{
    const struct move_element *elements = check->move.evidence.elements;
    log_error("library %s: it said that a move from %u to %u was done, but its elements show "
              "otherwise, and another tape may have moved. Hosts are told; check the cable and "
              "read the inventory. If the tape did arrive, raise status_lag",
              runtime_name(check->runtime), elements[0].address, elements[1].address);
    struct task *task = finish(check);
    unit_invalidate(check->unit, INVALID_MEDIA);
    paths_raise(check->unit, SENSE_MEDIUM_MAY_HAVE_CHANGED, NULL);
    if (task) {
        task_answer(task, OUTCOME_CHECK(SENSE_LINK_DAMAGE), NULL);
    }
}

/* ---- Reading ------------------------------------------------------------------------------- */

/* Without CURDATA, so that the answer is of a robot that has stopped, if the library can wait. */
static void turn_to(struct move_check *check, size_t next)
{
    struct checked_move *move = &check->move;
    move->next = next;
    move->query = (struct element_query){0};
    if (next < move->evidence.count) {
        struct move_element *element = &move->evidence.elements[next];
        element->after = (struct element_state){0};
        move->query =
            (struct element_query){.type = element->type,
                                   .wanted = {element->address, element->type != ELEMENT_ALL},
                                   .options = QUERY_VOLTAG,
                                   .form = check->forms[element->type]};
    }
}

static void pause_reading(struct move_check *check)
{
    backoff_start(&check->move.pause, check->runtime, SHORTEST_PAUSE, LONGEST_PAUSE);
}

/* A lost move is waited for as long as the robot is seen at work, within its task's time limit. */
static void note_robot_at_work(struct move_check *check)
{
    timer_start(&check->move.give_up, check->runtime,
                MAX(full_patience(check), runtime_status_lag(check->runtime)));
}

static bool shows_robot_at_work(const struct backend_result *result)
{
    enum scsi_sense sense = backend_result_sense(result);
    return backend_result_is_busy(result) || sense == SENSE_BECOMING_READY ||
           sense == SENSE_OPERATION_IN_PROGRESS;
}

/* False if the element needs another command. */
static bool take_read(struct move_check *check, const struct backend_result *result)
{
    struct checked_move *move = &check->move;
    struct element_query *query = &move->query;
    enum query_result outcome = element_query_take(query, backend_result_outcome(result),
                                                   result->data_in, result->data_in_length);
    struct element element;
    if (element_query_next(query, &element)) {
        move->evidence.elements[move->next].after = element_state_of(&element);
        /* A fallback after a passing error would cost every later move its labels. */
        if (query->form.fallback == 0 ||
            sense_key(query->form.refusal.sense) == KEY_ILLEGAL_REQUEST) {
            check->forms[query->type] = query->form;
        }
        check->is_refused = false;
        return true;
    }
    move->evidence.elements[move->next].after.is_mute =
        backend_result_is_good(result) && result->data_in_length == 0;
    bool is_refused = outcome == QUERY_REFUSED || outcome == QUERY_MALFORMED ||
                      backend_result_sense(result) == SENSE_INVALID_OPCODE ||
                      (outcome == QUERY_OK && query->wanted.count == 0);
    move->refusals += is_refused;
    return is_refused || outcome == QUERY_FAILED;
}

static void on_read(struct request *request, const struct backend_result *result)
{
    struct move_check *check = request->context;
    struct checked_move *move = &check->move;
    move->read = NULL;
    if (result->outcome == BACKEND_ANSWERED && !shows_robot_at_work(result)) {
        if (take_read(check, result)) {
            turn_to(check, move->next + 1);
            if (move->stage == CHECK_AFTER) {
                timer_start(&move->give_up, check->runtime, READ_LIMIT);
            }
        }
    } else if (move->stage == CHECK_BEFORE) {
        /* The move does not wait for the read: the library may well take it. */
        turn_to(check, move->next + 1);
    } else {
        pause_reading(check);
        if (move->stage == CHECK_LOST && result->outcome == BACKEND_ANSWERED) {
            note_robot_at_work(check);
        }
    }
}

/* ---- Judging a pass ------------------------------------------------------------------------ */

/* Whether the evidence that this pass shows has lasted until `end`, as it was given at the first
 * pass to show it. That takes two passes at least, since one read can be damaged. */
static bool follow_evidence(struct move_check *check, bool is_shown, uint64_t end)
{
    struct checked_move *move = &check->move;
    if (is_shown && move->has_lasted) {
        return true;
    }
    if (is_shown && !move->has_evidence) {
        timer_start_until(&move->lasting, check->runtime, end);
    }
    move->has_evidence = is_shown;
    turn_to(check, 0);
    pause_reading(check);
    return false;
}

static void judge_before(struct move_check *check)
{
    struct checked_move *move = &check->move;
    for (size_t i = 0; i < move->evidence.count; i++) {
        struct move_element *element = &move->evidence.elements[i];
        element->before = element->after;
        if (move->refusals == move->evidence.count) {
            element->type = ELEMENT_ALL;
        }
    }
    move->stage = CHECK_MOVING;
}

static void judge_after(struct move_check *check, bool undisturbed)
{
    struct task *task = task_in(check);
    if (!undisturbed || !move_went_wrong(&check->move.evidence)) {
        let_stand(check);
    } else if (follow_evidence(check, true,
                               runtime_now(check->runtime) + runtime_status_lag(check->runtime))) {
        raise_alarm(check);
    } else if (task) {
        /* Until the elements agree, the outcome is as unknown as that of a move under way. So
         * whatever ends the task meanwhile must not deliver the library's GOOD. */
        task->state = TASK_HELD;
    }
}

static void judge_lost(struct move_check *check, bool undisturbed)
{
    struct checked_move *move = &check->move;
    bool has_arrived = move_has_arrived(&move->evidence, undisturbed);
    if (has_arrived || move_is_under_way(&move->evidence)) {
        note_robot_at_work(check);
    } else if (!move->give_up.running) {
        let_stand(check);
        return;
    }
    bool loads_drive = false;
    for (size_t i = 1; i < move->evidence.count; i++) {
        loads_drive |= move->evidence.elements[i].type == ELEMENT_DRIVE;
    }
    /* A status that lags could also show the tape where an earlier move left it. */
    uint64_t wait = loads_drive ? MIN(THREADING_TIME, full_patience(check)) : 0;
    uint64_t end = MAX(runtime_now(check->runtime) + wait, move->settles_at);
    if (follow_evidence(check, has_arrived, end)) {
        task_answer(finish(check), OUTCOME_GOOD, NULL);
    }
}

static void advance(struct move_check *check)
{
    struct checked_move *move = &check->move;
    uint8_t cdb[SCSI_CDB_SIZE];
    bool undisturbed = move->disturbances == check->unit->disturbances;
    if (move->next == 0) {
        move->has_lasted = move->has_evidence && !move->lasting.running;
    }
    if (move->stage != CHECK_BEFORE &&
        move->replacements != identity_replacements(check->identity)) {
        let_stand(check);
    } else if (element_query_cdb(&move->query, cdb)) {
        move->read = dispatch_ask(check->dispatcher, cdb, on_read, check);
    } else if (move->next < move->evidence.count) {
        turn_to(check, move->next + 1);
    } else if (move->stage == CHECK_BEFORE) {
        judge_before(check);
    } else if (move->stage == CHECK_AFTER) {
        judge_after(check, undisturbed);
    } else {
        judge_lost(check, undisturbed);
    }
}

static bool must_end(const struct move_check *check)
{
    const struct checked_move *move = &check->move;
    switch (move->stage) {
    case CHECK_IDLE:
        return false;
    case CHECK_AFTER:
        /* Other hosts need to hear of a false success, even if the move's own host has gone. */
        return (!move->give_up.running && !move->lasting.running) ||
               (!task_in(check) && !is_on(check));
    case CHECK_LOST:
        return !task_in(check) || (!move->give_up.running && !dispatch_is_up(check->dispatcher));
    default:
        return !task_in(check);
    }
}

static void settle(void *self)
{
    struct move_check *check = self;
    const struct checked_move *move = &check->move;
    if (must_end(check)) {
        let_stand(check);
    }
    while (move->stage != CHECK_IDLE && move->stage != CHECK_MOVING && !move->read &&
           !move->pause.timer.running && dispatch_is_up(check->dispatcher) &&
           (move->stage == CHECK_AFTER || discovery_is_done(check->discovery))) {
        advance(check);
    }
}

/* ---- The move ------------------------------------------------------------------------------ */

/* Lets the elements settle a move whose outcome is unknown. False if they cannot. */
static bool follow_lost_move(struct move_check *check, struct task *task)
{
    struct checked_move *move = &check->move;
    if (full_patience(check) == 0 || !move->evidence.elements[0].before.full) {
        return false;
    }
    move->stage = CHECK_LOST;
    task->state = TASK_CUT_OFF;
    move->has_evidence = false;
    move->patience = full_patience(check);
    note_robot_at_work(check);
    turn_to(check, 0);
    return true;
}

static void on_moved(void *context, struct task *task, const struct request *request,
                     const struct backend_result *result)
{
    struct move_check *check = context;
    struct checked_move *move = &check->move;
    bool was_checked = task == move->task && request->state != REQUEST_QUEUED;
    if (was_checked && backend_result_is_success(result)) {
        move->stage = CHECK_AFTER;
        check->is_refused |= move->refusals == move->evidence.count;
        task_defer_answer(task, result);
        timer_start(&move->give_up, check->runtime, READ_LIMIT);
        turn_to(check, 0);
    } else if (!was_checked || result->outcome == BACKEND_ANSWERED ||
               !follow_lost_move(check, task)) {
        task_relay(task, request, result);
    }
}

static bool serve(void *self, struct task *task)
{
    bool is_move = task_has(task, CDB_MOVES_MEDIA);
    if (is_move) {
        task_forward(task, on_moved, self);
    }
    return is_move;
}

static bool needs_check(const struct move_check *check, const struct request *request)
{
    return request_has(request, CDB_MOVES_MEDIA) && is_on(check);
}

static void prepare(void *self, const struct request *request)
{
    struct move_check *check = self;
    struct checked_move *move = &check->move;
    if (move->stage != CHECK_IDLE || !needs_check(check, request)) {
        return;
    }
    struct medium_move asked = medium_move_decode(request->command.cdb);
    const uint16_t addresses[] = {asked.source, asked.destination, asked.second_destination};
    *move = (struct checked_move){.stage = CHECK_BEFORE,
                                  .task = task_of(request),
                                  .evidence.count = asked.exchange ? 3 : 2,
                                  .disturbances = check->unit->disturbances,
                                  .replacements = identity_replacements(check->identity),
                                  .settles_at = robot_settles_at(check->robot)};
    move->evidence.was_settled =
        robot_is_still(check->robot) && runtime_now(check->runtime) >= move->settles_at;
    for (size_t i = 0; i < move->evidence.count; i++) {
        struct move_element *element = &move->evidence.elements[i];
        element->address = addresses[i];
        element->type = element_layout_type(layout_ranges(check->layout), addresses[i]);
    }
    turn_to(check, 0);
    settle(check);
}

static bool is_ready(const void *self, const struct request *request)
{
    const struct move_check *check = self;
    const struct checked_move *move = &check->move;
    if (!request_is_motion(request)) {
        return true;
    }
    return move->stage == CHECK_IDLE
               ? !needs_check(check, request)
               : move->stage == CHECK_MOVING && task_of(request) == move->task;
}

static void task_ended(void *self, const struct task *task,
                       const struct nexus_completion *completion)
{
    (void)completion;
    struct move_check *check = self;
    if (task != check->move.task) {
        return;
    }
    check->move.task = NULL;
    if (check->move.stage == CHECK_AFTER && check->move.has_evidence) {
        /* As for any motion that has run though its host was not told so, and may send it again. */
        paths_raise(check->unit, SENSE_MEDIUM_MAY_HAVE_CHANGED, NULL);
    }
}

static void link_changed(void *self, bool up)
{
    struct move_check *check = self;
    struct checked_move *move = &check->move;
    struct task *task = task_in(check);
    if (move->stage == CHECK_AFTER && (!task || !move->has_evidence)) {
        /* Whatever the elements show later may have happened since. */
        let_stand(check);
    } else if (move->stage == CHECK_AFTER && !follow_lost_move(check, task)) {
        task_fail(finish(check), SENSE_LINK_FAILURE);
    }
    if (move->stage != CHECK_LOST || !task) {
        return;
    }
    if (up) {
        /* The time without a link adds up, across a link that comes and goes. */
        move->patience = move->give_up.end - MIN(runtime_now(check->runtime), move->give_up.end);
        /* A login ends every command that the library had not begun. */
        task->state = TASK_HELD;
        note_robot_at_work(check);
    } else {
        timer_start(&move->give_up, check->runtime, move->patience);
    }
    backoff_reset(&move->pause);
    turn_to(check, 0);
}

static void invalidated(void *self, unsigned what)
{
    struct move_check *check = self;
    if (what & INVALID_INQUIRY_DATA) {
        for (size_t type = 0; type < ELEMENT_TYPE_COUNT; type++) {
            check->forms[type] = (struct element_form){0};
        }
    }
}

static void describe(const void *self, json_t *status)
{
    const struct move_check *check = self;
    bool has_asked = discovery_is_done(check->discovery) || discovery_is_held_up(check->discovery);
    const char *obstacle = has_asked && layout_is_empty(check->layout)
                               ? "reports no element addresses"
                           : check->is_refused ? "would not show the elements of the last move"
                                               : NULL;
    if (is_on(check) && obstacle) {
        status_add_problem(status,
                           "moves cannot be checked, because the library %s. Its word for each "
                           "move stands; set verify_moves = no to accept that",
                           obstacle);
    }
    SET_FIELDS(status, {"verify_moves", json_boolean(is_on(check) && !obstacle)});
}

void move_check_add(struct unit *unit, const struct layout *layout, const struct robot *robot)
{
    static const struct layer_ops ops = {.modes = IN_HOSTED_MODE,
                                         .serve = serve,
                                         .prepare = prepare,
                                         .is_ready = is_ready,
                                         .task_ended = task_ended,
                                         .invalidated = invalidated,
                                         .link_changed = link_changed,
                                         .settle = settle,
                                         .describe = describe};
    struct move_check *check = unit_add_layer(unit, &ops, sizeof *check);
    *check = (struct move_check){.unit = unit,
                                 .runtime = &unit->runtime,
                                 .dispatcher = &unit->dispatcher,
                                 .discovery = unit->discovery,
                                 .identity = unit->identity,
                                 .layout = layout,
                                 .robot = robot};
}
