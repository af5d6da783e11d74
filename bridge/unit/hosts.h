/* The hosts' side of a unit: their nexuses and paths, their commands and their task management. */
#pragma once

#include "bridge/frontend.h"
#include "bridge/unit/unit.h"

/* ---- nexus.c: which units a host reaches --------------------------------------------------- */

/* All that hosts can reach, and all that they have open. */
struct router {
    struct owner *owner;
    struct list units;
    struct list nexuses;
    struct list tmfs; /* those that await a library */
    uint64_t last_serial;
    size_t data_out_held;
    uint8_t scratch[UINT16_MAX]; /* for an answer that the gateway composes itself */
};

/* An I_T nexus: one host's session with one target, which may reach several units. */
struct nexus {
    struct list node;
    struct router *router;
    const struct nexus_events *events; /* NULL while it closes */
    void *context;

    struct nexus_name name;
    char initiator[CONFIG_NAME_SIZE]; /* as the configuration names it, with no ISID */
    char library[CONFIG_LABEL_SIZE];  /* empty unless the front end routes LUNs itself */
    char host[CONFIG_LABEL_SIZE];     /* its [host] section; empty if there is none */
    bool local;
    bool admin;

    struct list paths;
    bool had_unit[UINT8_MAX + 1]; /* by LUN: the host has had a path there */
    size_t task_count;
    size_t tmf_count;
};

/* nexus_open() of frontend.h. */
struct nexus *nexus_new(struct router *router, const struct nexus_origin *origin,
                        const struct nexus_events *events, void *context);

/* Makes the nexus's paths match the configuration. */
void nexus_reroute(struct nexus *nexus);

/* Raises REPORTED LUNS DATA HAS CHANGED on each enabled path but `changed`. */
void nexus_luns_changed(struct nexus *nexus, const struct path *changed);

/* The host's name for logs: its section's, or else its initiator's. */
static inline const char *nexus_label(const struct nexus *nexus)
{
    return nexus->host[0] ? nexus->host : nexus->initiator;
}

/* ---- path.c -------------------------------------------------------------------------------- */

/* An I_T_L nexus: one host's way to one unit, with all the state that SCSI keeps for that pair. It
 * lasts while its unit is disabled, but the host cannot see it then. */
struct path {
    struct list in_nexus;
    struct list in_unit;
    struct nexus *nexus;
    struct unit *unit;
    uint8_t lun;
    bool read_only;
    bool is_new;            /* made by the routing that is under way */
    uint64_t remembered_at; /* as host_memory_recall() gave it */
    struct timer memory_wait;

    struct list tasks;
    struct lane lane;
    struct unit_attentions attentions;
    bool prevents_removal;
    bool descriptor_sense; /* it set D_SENSE in the control mode page */

    /* For passthrough mode, where the library knows each host. */
    bool holds_reserve; /* the library accepted its RESERVE */
    bool awaits_id;     /* every id is taken, but one is being logged out */
    struct reported_reset reset;
    const char *refusal; /* why it has no nexus there, with the remedy; or NULL */
};

struct path *path_new(struct nexus *nexus, struct unit *unit);

/* path_lose(), and then frees it. Its unit attentions are kept for the host's return. */
void path_free(struct path *path);

/* An I_T nexus loss: the host's tasks end, and so do its RESERVE, its prevention of removal and its
 * nexus in the library. */
void path_lose(struct path *path);

/* Ends the host's RESERVE and its prevention of removal. If it had either, it is told: it must not
 * go on believing that it has the library to itself. */
void path_lose_holdings(struct path *path);

/* What a reset does to the path's state. The reset's own unit attention tells the host. */
void path_reset(struct path *path);

void path_fail_tasks(struct path *path, enum scsi_sense sense);

/* Whether a new host's commands must wait for its name to be saved. */
bool path_awaits_memory(const struct path *path);

/* Raises a unit attention for every host, logged in or not. `except` may be NULL. */
void paths_raise(struct unit *unit, enum scsi_sense sense, const struct path *except);

/* The same for one host. */
void paths_raise_for(struct unit *unit, const struct nexus_name *name, enum scsi_sense sense);

/* Gives the library's unit attention to every host. One that reports a reset also resets them. */
void paths_pass_on(struct unit *unit, enum scsi_sense sense);

void reset_expect_echo(struct reported_reset *reset, const struct dispatcher *dispatcher);

/* Whether `sense` is the library's own report of that reset. */
bool reset_is_echo(const struct reported_reset *reset, enum scsi_sense sense);

/* ---- task.c: one command of a host, from its arrival to its one ending --------------------- */

enum {
    UNIT_TASK_LIMIT = 4096,                   /* open commands on one unit */
    GATEWAY_DATA_OUT_LIMIT = 32 * 1024 * 1024 /* bytes held for all open commands */
};

/* A task can end in any of these. Ending frees it, and abandons its request. */
enum task_state {
    TASK_RUNNING,  /* the checks or a layer are at work on it, within this call */
    TASK_PARKED,   /* it is executed again, from the start, whenever anything has changed */
    TASK_ASKING,   /* `request` is queued or on the link for it */
    TASK_ANSWERED, /* the library has said that it succeeded, and no check has said otherwise yet */
    TASK_HELD,     /* a layer keeps it, and will end it */
    TASK_CUT_OFF,  /* the same, but its link went, and the library may yet begin it */
    TASK_STOPPED,  /* it will never run, and awaits the answer to its host's TMF */
};

/* `request` has ended, and the task has not. */
typedef void task_step(void *context, struct task *task, const struct request *request,
                       const struct backend_result *result);

struct task {
    struct list node;    /* in its path */
    struct list waiting; /* among the parked tasks, or in a list of the layer that holds it */
    struct nexus *nexus;
    struct path *path; /* NULL at a LUN with no unit, as is `unit` */
    struct unit *unit;
    void *tag;
    uint64_t serial; /* unlike the tag, never used again */

    uint8_t cdb[SCSI_CDB_SIZE];
    struct cdb_traits traits;
    uint8_t crn;
    enum task_attribute attribute;
    uint32_t data_in_size;
    uint8_t *data_out;
    uint32_t data_out_length;

    enum task_state state;
    uint64_t arrived;
    struct timer time_limit;
    struct request *request;
    task_step *next_step;
    void *step_context;
    struct buffer sense;    /* of a deferred answer; empty for GOOD */
    unsigned requests_sent; /* of those that have ended */
    uint64_t probe_round;   /* that it waits for in hosted mode; 0 if none */
    struct timer probe_wait;

    unsigned tmfs;      /* of its own host that have named it */
    unsigned tmfs_open; /* those of them that have not been answered */
};

struct task *task_new(struct nexus *nexus, struct path *path, const struct nexus_command *command);

/* Keeps the command's data-out. Past a limit it ends the task instead, and returns false. */
bool task_take_room(struct task *task, const struct nexus_command *command);

void task_park(struct task *task);

/* Makes it TASK_HELD, in a list that it leaves when it ends or is stopped. */
void task_hold(struct task *task, struct list *list);

/* Makes it TASK_STOPPED. The library must not have it, as request_needs_abort() tells. */
void task_stop(struct task *task);

/* Queues the task's own command, in its host's name and turn. With no `next_step`, the answer ends
 * the task. */
void task_forward(struct task *task, task_step *next_step, void *context);

/* Queues a query in its place. */
void task_ask(struct task *task, const uint8_t *cdb, task_step *next_step, void *context);

/* Whether the library has its request now, and whether it has ever had one. */
bool task_is_on_link(const struct task *task);
bool task_reached_link(const struct task *task);

static inline bool task_has(const struct task *task, enum cdb_flag flag)
{
    return task->traits.flags & flag;
}

/* The task that waits for `request`, and the path that it was sent for; each may be NULL. */
struct task *task_of(const struct request *request);
struct path *path_of(const struct request *request);

/* For composing an answer: it cuts at the allocation length, and lasts until the task ends. */
struct writer task_writer(const struct task *task);

/* Ends it with the gateway's own answer. `data` may be NULL. */
void task_answer(struct task *task, struct scsi_outcome outcome, const struct writer *data);

/* Ends it with GOOD and `data`, cut to the allocation length. */
void task_answer_data(struct task *task, const uint8_t *data, size_t length);

/* Keeps the library's GOOD or RECOVERED ERROR for later, and makes it TASK_ANSWERED. */
void task_defer_answer(struct task *task, const struct backend_result *result);

/* Ends it with that answer. */
void task_deliver_answer(struct task *task);

/* Ends it with CHECK CONDITION. But a task that is TASK_ANSWERED gets its deferred answer: cutting
 * a check short, as a reset or a stop of the gateway does, is no evidence against it. */
void task_fail(struct task *task, enum scsi_sense sense);

/* Ends it with the library's answer to `request`, or with the error for the lack of one. */
void task_relay(struct task *task, const struct request *request,
                const struct backend_result *result);

/* Ends it with no status, as its own host asked. */
void task_abort(struct task *task);

/* ---- command.c: the checks on a command, and who serves it --------------------------------- */

void command_execute(struct task *task);

/* The checks whose result can change while a command waits: unit attentions, and each layer's
 * `admit`. False means that the task has ended. */
bool command_admit(struct task *task);

/* Both transports deliver sense with the status, so REQUEST SENSE has none left over to report:
 * only a unit attention, a link that is down, or else `state`. */
void command_answer_request_sense(struct task *task, enum scsi_sense state);

/* The library has accepted the task's MODE SELECT. False if that held no page. */
bool command_follow_mode_select(const struct task *task);

/* Executes the parked tasks again, in their order. */
void commands_resume(struct unit *unit);

/* ---- task_management.c --------------------------------------------------------------------- */

/* One task management function from a host. It is answered when the last library that it concerns
 * has answered.
 *
 * A host's own tasks end with no status only together with "function complete", and that is said
 * only when none of them can begin any more. After any other answer each still gets a status. */
struct tmf {
    struct list node;
    struct nexus *nexus; /* NULL once it has been answered */
    void *tag;
    enum scsi_tmf function;
    bool sender_is_told;
    /* The tasks that it names, by their serial numbers. */
    uint64_t first;
    uint64_t last;
    bool stops[UINT8_MAX + 1]; /* by LUN: it counts in `tmfs_open` of those tasks */
    enum scsi_tmf_response response;
    size_t awaited;
    uint64_t deadline;
};

/* `addressed` is NULL at a LUN with no unit. */
void tmf_begin(struct nexus *nexus, const struct nexus_function *request, struct path *addressed);

/* The nexus's TMFs go on, with nobody to answer. */
void tmfs_forget_nexus(struct nexus *nexus);
void tmfs_tick(struct router *router);

static inline bool tmf_is_reset(const struct tmf *tmf)
{
    return tmf->function == TMF_LOGICAL_UNIT_RESET || tmf->function == TMF_TARGET_RESET;
}

/* One library's response. Any but TMF_COMPLETE becomes the host's. */
void tmf_record(struct tmf *tmf, enum scsi_tmf_response response);

/* Stops the tasks that it names on its host's path. Those that the library has are aborted one by
 * one, unless the TMF is `forwarded`, and will end them there. */
void tmf_stop_tasks(struct tmf *tmf, struct path *path, bool forwarded);

/* Fails another host's tasks that the library does not have. SAM would end them with no status, and
 * leave that host waiting for its own time-out. Returns whether there were any. */
bool tmf_clear_tasks(struct tmf *tmf, struct path *victim);

/* A mode's view of the library's response, which it may change. */
typedef enum scsi_tmf_response tmf_step(struct unit *unit, const struct tmf *tmf,
                                        const struct request *request,
                                        enum scsi_tmf_response response);

/* Passes the TMF on to the library. `subject` is for QUERY TASK; it and `step` may be NULL. */
void tmf_forward(struct tmf *tmf, struct path *path, const struct task *subject, tmf_step *step);
