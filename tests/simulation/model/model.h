/* The model watches three boundaries: hosts to bridge, bridge to port, and the library's device
 * server. It knows the rules of docs/internals/bridge.md, and nothing of the bridge's insides. */
#pragma once

#include "tests/simulation/model/ledger.h"
#include "tests/simulation/model/verdict.h"
#include "tests/simulation/world/story.h"

enum {
    ATTENTION_KIND_COUNT = 14,
    PLACE_LIMIT = 64, /* hosts have beliefs about the first so many elements */
    JOURNEY_LIMIT = 32,
};

struct host_tmf {
    struct list node; /* among the open ones */
    size_t host;
    enum scsi_tmf tmf;
    struct command *subject;
    bool subject_was_open;
    uint64_t order;
    uint64_t deadline;
    bool open;
    bool confirmed; /* by "function complete" */
    bool met_no_link;
};

/* What a host's program takes for granted. It outlasts the host's sessions and the gateway. */
struct beliefs {
    struct belief {
        char label[BARCODE_LENGTH + 1]; /* empty if the host has no tape in mind there */
        uint64_t changed_at;            /* in a way that the host must allow for; an order */
    } places[PLACE_LIMIT];
    uint64_t forgot_at;
    uint64_t reserved_at; /* 0 unless it takes itself to hold a RESERVE */
    bool deaf;            /* its connection has died, though the gateway does not know yet */
};

struct host {
    struct beliefs beliefs;
    uint64_t first_login_time; /* 0 if it has had none that the gateway could remember */
    bool awaits_return;        /* since a restart, after which one attention stands for all */
    bool remembered;           /* on the disk */
    uint64_t logged_in_at;     /* an order; 0 while it is logged out */
    size_t open_commands;
    bool prevents;        /* in hosted mode */
    bool asked_to_hold;   /* it has sent RESERVE or PREVENT in this session */
    bool sure_of_reserve; /* it was granted one, and knows of nothing that could have ended it */
    uint64_t may_have_lost_at; /* the order of the last such thing */
    /* Unit attentions: how often each may still be reported, and a bit for each that must be. */
    uint32_t allowed[ATTENTION_KIND_COUNT];
    unsigned owed;
    unsigned due_later;
    unsigned from_library; /* a bit for each that the library raised, and it has yet to hear */
};

struct tally {
    uint64_t commands;
    uint64_t good;
    uint64_t relayed;
    uint64_t compared;
    uint64_t moves;
    uint64_t believed_moves;
    uint64_t ridden_moves;
    uint64_t caught_moves;
    uint64_t false_alarms;
    uint64_t hidden_phantoms;
    uint64_t unchecked_phantoms;
    uint64_t conflicts;
    uint64_t attentions;
    uint64_t timeouts;
    uint64_t link_errors;
    uint64_t aborted;
    uint64_t tmfs;
    uint64_t cached_pages;
    uint64_t cached_inventories;
    uint64_t durable_changes;
    uint64_t logins;
    uint64_t switches;
    uint64_t gateway_stops;
    uint64_t library_resets;
    uint64_t calms;
    uint64_t slowest_return;
    uint64_t virtual_time;
};

struct model {
    struct world *world;
    struct verdict verdict;
    struct tally *tally;
    uint64_t order; /* counts events, since many share one time */

    struct command *commands; /* by serial number */
    uint32_t command_count;
    struct list open_commands;
    struct list open_tmfs;
    const struct command *silenced; /* aborted, and its function not yet answered */
    struct host hosts[HOST_COUNT];

    bool healthy; /* nothing is wrong with the library or the line */
    bool enabled;
    bool hosted;
    bool dropping_link; /* during a reload or a stop that takes the port away */
    /* Orders of the last such event. */
    uint64_t switched_at;
    uint64_t link_changed_at;
    uint64_t tasks_cleared_at;
    uint64_t link_up_time; /* not counting a login that only changes the link's values */
    bool changing_rate;
    uint64_t stopped_at;  /* the gateway last stopped or crashed */
    uint64_t obstacle_at; /* the library did not show the gateway an element that it asked for */
    uint64_t silent_change_at; /* the operator changed an element, and it told nobody */
    uint64_t busy_at;          /* it turned such a read away with BUSY or TASK SET FULL */
    enum scsi_sense not_ready; /* its answer to the gateway's last TEST UNIT READY */
    bool has_been_up;          /* in this run of the gateway */
    bool may_be_replaced;      /* its serial number has changed */
    bool may_be_blind;         /* the gateway started with no file of hosts */
    host_set being_remembered;
    struct journey {
        uint16_t source;
        uint16_t destination;
        uint64_t order;
    } journeys[JOURNEY_LIMIT];
    size_t journey_count;
    uint64_t unscanned_time; /* when the library last showed slots that it had yet to scan */
    uint64_t at_rest_from; /* `status_lag` after the last motion; TIME_NEVER unless that was a GOOD
                              move */
    uint64_t shows_truly_at[PLACE_LIMIT]; /* once the status has caught up with the last move */
    bool login_refused;
    size_t commands_on_link;
    uint64_t link_busy_since; /* while there are any */

    struct ledger gateway_ledger;
    struct command *on_trial;
    struct command *being_written;
    bool write_has_failed; /* so the gateway writes the reservations that are in force again */
    const struct command *robot_serves; /* its last motion */
    struct ledger library_ledger;
    host_set bridged[ADT_NEXUS_ID_LIMIT + 1];
    struct buffer arrivals; /* each command that this power-on has seen, by its number */
    bool host_has_reset;    /* on this link */
    bool has_bridged;       /* any host, ever */
    /* The order of a hosted reset that the library has yet to report; 0 if there is none. */
    uint64_t echo_due_since;

    struct buffer pages; /* the answers that the gateway may still repeat */
    struct buffer scratch;
};

#define BREAK(model, check, ...)                                                                   \
    verdict_break(&(model)->verdict, (model)->world->now, check, __VA_ARGS__)

/* ---- model.c: sessions, modes, restarts and the gateway's port ----------------------------- */

void model_init(struct model *model, struct world *world, struct tally *tally, uint32_t capacity);
void model_free(struct model *model);

/* Breaks a check, naming the command at fault. */
PRINTF_LIKE(4)
void model_blame(struct model *model, enum check check, const struct command *command,
                 const char *format, ...);

/* NULL for the gateway's own commands. */
struct command *model_command_of(struct model *model, const uint8_t *cdb);

void model_logged_in(struct model *model, size_t host);
void model_logged_out(struct model *model, size_t host, bool clean);
void model_hosts_written(struct model *model, bool begun);
/* Before the gateway is told. */
void model_switch(struct model *model, bool enabled, bool hosted);
void model_gateway_stopped(struct model *model);
void model_link_changed(struct model *model, bool up);
/* The gateway gives up on a library that does not answer. */
void model_link_given_up(struct model *model);
/* Returns the order of the sending. */
uint64_t model_sent(struct model *model, const struct adt_command *request);
void model_port_done(struct model *model, const struct adt_command *request, uint64_t sent_order,
                     const struct adt_result *result);
/* The gateway has logged that its port leads to another library. */
void model_library_replaced(struct model *model);
/* Commands from the library, as they reach the bridge. */
void model_adc_command(struct model *model, const uint8_t *cdb);
void model_adc_selection(struct model *model, const uint8_t *parameters, size_t length);

/* ---- endings.c: how commands end ----------------------------------------------------------- */

void endings_submit(struct model *model, struct command *command);
void endings_complete(struct model *model, struct command *command,
                      const struct nexus_completion *completion);
/* With no status. False if it had ended already. */
bool endings_close(struct model *model, struct command *command);
/* Whether a TMF, a preemption, a change of mode or a stop may be what has ended it. */
bool endings_may_cut_short(const struct model *model, const struct command *command);
void endings_check_deadlines(struct model *model);

/* ---- task_management.c --------------------------------------------------------------------- */

/* Before nexus_manage(). */
void tmfs_begin(struct model *model, struct host_tmf *function);
/* The library's answer to a function for the whole unit, as it reaches the bridge. */
void tmfs_port_done(struct model *model, enum scsi_tmf tmf, uint8_t nexus_id,
                    const struct adt_result *result);
void tmfs_aborted(struct model *model, struct command *command);
void tmfs_done(struct model *model, struct host_tmf *function, enum scsi_tmf_response response);

/* ---- arrivals.c: what reaches the library, and what it does -------------------------------- */

struct observer arrivals_observer(struct model *model);
void arrivals_data_out(struct model *model, const uint8_t *cdb, const uint8_t *data, size_t length);
void arrivals_function_done(struct model *model, const struct adt_tmf *function);
void arrivals_library_reset(struct model *model);

/* ---- reserving.c: hosted mode's reservations ----------------------------------------------- */

struct disk_watcher reserving_watcher(struct model *model);
void reserving_check_answer(struct model *model, struct command *command,
                            struct scsi_outcome outcome, const struct nexus_completion *completion);
/* What a host was told, in either mode. */
void reserving_follow(struct model *model, const struct command *command);
/* Something may have ended these hosts' RESERVE, and they will hear of it in another way. */
void reserving_may_have_lost(struct model *model, host_set hosts);
/* Every RESERVE and PREVENT is gone, though the hosts stay. */
void reserving_lose_all(struct model *model);
/* A command is tried, or takes effect now. Its answer may come later, as that of PREEMPT AND ABORT
 * does. */
void reserving_executed(struct model *model, const uint8_t *cdb, bool is_trial);

/* ---- attentions.c -------------------------------------------------------------------------- */

/* A host with a new ISID is still the same machine, and takes over what waits for that. */
void attentions_inherit(struct model *model, size_t host, size_t sibling);
void attentions_owe(struct model *model, host_set hosts, enum scsi_sense sense);
void attentions_allow(struct model *model, host_set hosts, enum scsi_sense sense);
/* For every host, some time before its next command has run on the library. */
void attentions_allow_later(struct model *model, enum scsi_sense sense);
/* The library's, for every host. One that speaks of a reset ends all that they hold. */
void attentions_pass_on(struct model *model, enum scsi_sense sense);
/* What was owed becomes optional. */
void attentions_waive(struct model *model);
void attentions_from_library(struct model *model, const struct adt_command *request,
                             enum scsi_sense sense);
void attentions_reported(struct model *model, const struct command *command, enum scsi_sense sense);
/* The gateway has acted as if the command's host had none pending. */
void attentions_passed(struct model *model, const struct command *command);

/* ---- beliefs.c: the tape that a host means -------------------------------------------------- */

/* Whether the library may have shown that element behind its robot, at any time after `since`. */
bool beliefs_status_lagged(const struct model *model, uint16_t address, uint64_t since);
/* From a stop of the gateway to the next calm. */
void beliefs_hold_lags(struct model *model, bool held);
void beliefs_forget(struct model *model, size_t host);
/* Most often makes a move's source an element in which its host has a tape in mind. */
void beliefs_aim(struct model *model, struct command *command);
void beliefs_submit(struct model *model, struct command *command);
void beliefs_complete(struct model *model, struct command *command,
                      const struct nexus_completion *completion);
/* `mover` is NULL for the library's own silent move. */
void beliefs_tape_moved(struct model *model, const struct command *mover,
                        const struct tape_move *move);
/* An element has changed, and the library will tell nobody. */
void beliefs_excuse(struct model *model, uint16_t address);

/* ---- moves.c: what a move's status says ---------------------------------------------------- */

void moves_sending(struct model *model, struct command *command);
void moves_command_ended(struct model *model, const struct command *command, bool was_good);
/* The gateway has the answer to an element read of its own. */
void moves_element_read(struct model *model, struct element_request read);
void moves_record(struct model *model, const struct tape_move *move);
void moves_check(struct model *model, struct command *command, struct scsi_outcome outcome);

/* ---- caches.c ------------------------------------------------------------------------------ */

void caches_library_answered(struct model *model, const uint8_t *cdb, const uint8_t *data,
                             size_t length);
void caches_notice(struct model *model, bool mode_pages, bool inquiry_data);
void caches_notice_aer(struct model *model, const struct adt_aer *aer);
void caches_notice_attention(struct model *model, enum scsi_sense sense);
void caches_check_page(struct model *model, const struct command *command,
                       const struct answer *answer);
void caches_check_inventory(struct model *model, const struct command *command, const uint8_t *data,
                            const struct answer *answer);
