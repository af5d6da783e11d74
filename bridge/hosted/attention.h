/* The library's unit attentions. It sees one initiator, so each is for every host (T10/03-077r3,
 * 4.2.x.1), and only a command can fetch one. So the gateway probes with TEST UNIT READY: before it
 * answers from a cache, when the link is idle, and after each attention until there are no more. */
#pragma once

#include "bridge/hosts/task.h"

struct attention {
    struct mode *mode;
    /* A round of probing ends with the first answer that is neither a unit attention nor BUSY. */
    uint64_t rounds;
    uint64_t wanted; /* the last round that anything waits for */
    bool probing;
    uint64_t busy_delay;       /* before the next probe; it doubles while the library is busy */
    enum scsi_sense not_ready; /* as the last round ended; SENSE_NONE if it is ready */
    uint64_t heard_at;         /* the last end of a command that could have fetched one */

    uint64_t drain_round; /* hosts wait for this round, so that they hear of all at once */
    uint64_t drain_deadline;
    bool was_up;
    bool may_have_missed; /* one that came while the link was down */
};

/* Whether hosts' commands must wait. */
bool attention_is_draining(const struct attention *attention);

/* Whether a round that began after the task's first call has ended. If not, one is on its way. */
bool attention_has_probed_for(struct attention *attention, struct task *task);

/* The same, but true anyway half a second after the task came: a library that does one thing at a
 * time answers nothing while its robot moves. */
bool attention_has_tried_for(struct attention *attention, struct task *task);

/* For a host with nothing in its own queue. mtx asks until it hears "none", and then trusts that.
 */
void attention_serve_request_sense(struct attention *attention, struct task *task);

/* Programs begin with TEST UNIT READY or MODE SENSE, and expect an attention there and not later.
 * So if one was fetched while such a command was on its way, this ends the task with it: true then.
 */
bool attention_replaces_answer(struct task *task);

/* Sees the result of each command under the gateway's own nexus. True if it was a unit attention,
 * which the command's host will get, like every other, from its own queue. */
bool attention_observe(struct attention *attention, const struct request *request,
                       const struct backend_result *result);

void attention_link_changed(struct attention *attention, bool up);
void attention_settle(struct attention *attention);
