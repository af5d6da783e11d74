/* The model watches three boundaries: hosts to bridge, bridge to port, and the library's device
 * server. It knows the rules of docs/modes.md, and nothing of the bridge's insides. */
#pragma once

#include "tests/simulation/model/ledger.h"
#include "tests/simulation/model/verdict.h"
#include "tests/simulation/world/story.h"

enum {
    ATTENTION_KIND_COUNT = 13
};

struct function {
    struct list node; /* among the open ones */
    size_t host;
    enum scsi_tmf tmf;
    struct command *subject;
    bool subject_was_open;
    uint64_t order;
    uint64_t deadline;
    bool open;
    bool confirmed; /* "function complete", over a link that stayed up */
};

struct host {
    uint64_t logged_in_at; /* an order; 0 while it is logged out */
    size_t open_commands;
    bool prevents;        /* in hosted mode */
    bool asked_to_hold;   /* it has sent RESERVE or PREVENT in this session */
    bool sure_of_reserve; /* it was granted one, and knows of nothing that could have ended it */
    uint64_t doubted_at;  /* the order of the last such thing */
    /* Unit attentions: how often each may still be reported, and a bit for each that must be. */
    uint32_t allowed[ATTENTION_KIND_COUNT];
    unsigned owed;
};

struct tally {
    uint64_t commands;
    uint64_t good;
    uint64_t relayed;
    uint64_t moves;
    uint64_t conflicts;
    uint64_t attentions;
    uint64_t timeouts;
    uint64_t link_errors;
    uint64_t aborted;
    uint64_t functions;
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
    struct list open_functions;
    struct function *managing; /* during nexus_manage() */
    struct host hosts[HOST_COUNT];

    bool enabled;
    bool hosted;
    bool dropping_link; /* during a reload or a stop that takes the port away */
    /* Orders of the last such event. */
    uint64_t switched_at;
    uint64_t link_changed_at;
    uint64_t tasks_cleared_at;
    uint64_t link_up_time;
    bool login_refused;
    size_t commands_on_link;

    struct ledger gateway_ledger;
    struct command *being_written;
    struct ledger library_ledger;
    host_set bridged[ADT_NEXUS_ID_LIMIT + 1];
    struct buffer arrivals;     /* each command that this power-on has seen, by its number */
    bool host_has_reset;        /* on this link */
    unsigned unreported_resets; /* a bit for each kind that the library is yet to report */
    unsigned untold_resets;     /* those of which some host may not have heard */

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
void model_logged_out(struct model *model, size_t host);
/* Before the gateway is told. */
void model_switch(struct model *model, bool enabled, bool hosted);
void model_gateway_stopped(struct model *model);
void model_link_changed(struct model *model, bool up);
void model_sent(struct model *model, const struct adt_command *request);
void model_port_done(struct model *model, const struct adt_command *request,
                     const struct adt_result *result);
/* Commands from the library, as they reach the bridge. */
void model_adc_command(struct model *model, const uint8_t *cdb);
void model_adc_selection(struct model *model, const uint8_t *parameters, size_t length);

/* ---- endings.c: how commands end ----------------------------------------------------------- */

void endings_submit(struct model *model, struct command *command);
void endings_complete(struct model *model, struct command *command,
                      const struct nexus_completion *completion);
/* With no status. False if it had ended already. */
bool endings_close(struct model *model, struct command *command);
void endings_check_deadlines(struct model *model);

/* ---- functions.c: task management ---------------------------------------------------------- */

/* Before and after nexus_manage(). */
void functions_begin(struct model *model, struct function *function);
void functions_end(struct model *model);
void functions_aborted(struct model *model, struct command *command);
void functions_done(struct model *model, struct function *function,
                    enum scsi_tmf_response response);

/* ---- arrivals.c: what reaches the library, and what it does -------------------------------- */

struct observer arrivals_observer(struct model *model);
void arrivals_data_out(struct model *model, const uint8_t *cdb, const uint8_t *data, size_t length);
void arrivals_library_reset(struct model *model);

/* ---- reserving.c: hosted mode's reservations ----------------------------------------------- */

struct disk_watcher reserving_watcher(struct model *model);
void reserving_check_answer(struct model *model, struct command *command,
                            struct scsi_outcome outcome, const struct nexus_completion *completion);
/* What a host was told, in either mode. */
void reserving_follow(struct model *model, const struct command *command);
/* Something may have ended these hosts' RESERVE, and they will hear of it in another way. */
void reserving_doubt(struct model *model, host_set hosts);
/* Every RESERVE and PREVENT is gone, though the hosts stay. */
void reserving_lose_all(struct model *model);

/* ---- attentions.c -------------------------------------------------------------------------- */

void attentions_owe(struct model *model, host_set hosts, enum scsi_sense sense);
void attentions_allow(struct model *model, host_set hosts, enum scsi_sense sense);
/* What was owed becomes optional. */
void attentions_waive(struct model *model);
void attentions_library_was_reset(struct model *model, enum scsi_tmf function);
void attentions_from_library(struct model *model, const struct adt_command *request,
                             enum scsi_sense sense);
void attentions_reported(struct model *model, const struct command *command, enum scsi_sense sense);
/* The gateway has acted as if the command's host had none pending. */
void attentions_passed(struct model *model, const struct command *command);

/* ---- caches.c ------------------------------------------------------------------------------ */

void caches_library_answered(struct model *model, const uint8_t *cdb, const uint8_t *data,
                             size_t length);
void caches_notice(struct model *model, bool mode_pages, bool inquiry_data);
void caches_notice_aer(struct model *model, const struct adt_aer *aer);
void caches_notice_attention(struct model *model, enum scsi_sense sense);
void caches_check_page(struct model *model, const struct command *command,
                       const struct answer *answer);
void caches_check_inventory(struct model *model, const struct command *command,
                            const struct answer *answer);
