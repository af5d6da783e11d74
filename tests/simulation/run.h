/* One seed. Most are storms of commands and faults, each followed by a calm in which service must
 * return. The others compare the two modes on a healthy library and line. */
#pragma once

#include "tests/simulation/model/model.h"

/* Faults that last for a while. */
enum outage {
    OUTAGE_CABLE,
    OUTAGE_DEVICE,
    OUTAGE_GATEWAY,
    OUTAGE_POWER,
    OUTAGE_DOOR,
    OUTAGE_DEAFNESS,
    OUTAGE_PAUSE,
    OUTAGE_COUNT,
};

enum {
    SPARE_COMMANDS = 1400 /* for the calm, or the round of a script, that passes a run's limit */
};

struct run {
    struct world world;
    struct model model;
    uint32_t command_limit; /* the storms end here */
    struct host_tmf *tmfs;
    uint32_t tmf_count;
    struct buffer data_out;
    long heap_blocks_before;

    bool keeps_mode;                    /* no switch to the other one */
    uint32_t changes;                   /* to the library's pages, so far */
    uint64_t outage_ends[OUTAGE_COUNT]; /* 0 for one that is not under way */
    bool was_deaf;                      /* in this storm */
};

struct run_options {
    uint32_t commands;
    bool deliver_unseen;
};

struct run_results {
    struct tally tally;
    struct line_counters line;
};

/* Adds to `results`. */
struct verdict run_seed(uint64_t seed, const struct run_options *options,
                        struct run_results *results);

static inline bool run_is_broken(const struct run *run)
{
    return run->model.verdict.broken;
}

/* Lets time pass. */
void run_wait(struct run *run, uint64_t duration);

/* ---- hosts.c. A host logs in when it has something to send. -------------------------------- */

struct command *hosts_submit(struct run *run, size_t host, enum command_kind kind);
/* With that CDB, unless it is NULL. */
struct command *hosts_submit_as(struct run *run, size_t host, enum command_kind kind,
                                const uint8_t *given);
void hosts_manage(struct run *run, size_t host, enum scsi_tmf tmf);
void hosts_log_out(struct run *run, size_t host);

/* As open-iscsi does: under the same ISID, and sending again the move that had no status. */
void hosts_reconnect(struct run *run, size_t host);

/* ---- habits.c ------------------------------------------------------------------------------ */

enum {
    LONGEST_THREADING_MS = 8000
};

/* Gives the library its habits for a whole seed: none, a named model's, or a mix. */
void habits_choose(struct world *world);

/* ---- ambushes.c ---------------------------------------------------------------------------- */

enum ambush {
    AMBUSH_POLL, /* another host's command meets the unit attention */
    AMBUSH_LOST_ANSWER,
    AMBUSH_RECONNECTION, /* the host loses its RESERVE, and another swaps the tape */
    AMBUSH_IGNORED_ABORT,
};

void ambushes_spring(struct run *run, int ambush);

/* ---- hazards.c ----------------------------------------------------------------------------- */

#define LONGEST_PANEL_JOB (300 * SECOND)

enum {
    HAZARD_LIMIT = 40
};

struct adt_parameters hazards_choose_offer(struct random *random);

/* Gives most hazards a weight of 0. Returns the sum. */
uint32_t hazards_choose_mix(struct random *random, uint32_t weights[HAZARD_LIMIT]);
void hazards_strike(struct run *run, const uint32_t weights[HAZARD_LIMIT]);

void hazards_swap_tape(struct run *run, uint16_t address);

/* Puts the world's settings in force, and tells the model. */
void hazards_reload(struct run *run, bool restarts_link);

/* ---- outages.c ----------------------------------------------------------------------------- */

void outages_begin(struct run *run, enum outage outage);
void outages_end_by(struct run *run, uint64_t time);

/* ---- calm.c -------------------------------------------------------------------------------- */

void calm_follow_storm(struct run *run);

/* ---- healthy.c ----------------------------------------------------------------------------- */

/* The first is for passthrough mode, and the second for hosted mode on a library like the first. */
void healthy_write_script(struct run *run, struct buffer *script);
void healthy_play_script(struct run *run, const struct buffer *script);
