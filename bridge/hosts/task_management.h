/* Task management from hosts: what both modes share.
 *
 * A host's own tasks end with no status only together with "function complete", and that is said
 * only when none of them can begin any more. After any other answer each still gets a status. */
#pragma once

#include "bridge/hosts/task.h"

/* One function from a host. It is answered when the last library that it concerns has answered. */
struct function {
    struct list node;
    struct nexus *nexus; /* NULL once it has been answered */
    void *tag;
    enum scsi_tmf tmf;
    bool sender_is_told;
    /* The tasks that it names, by their serial numbers. */
    uint64_t first;
    uint64_t last;
    bool stops[UINT8_MAX + 1]; /* by LUN: it is among the stoppers of those tasks */
    enum scsi_tmf_response response;
    size_t awaited;
    uint64_t deadline;
};

/* `addressed` is NULL at a LUN with no library. */
void task_management_begin(struct nexus *nexus, const struct nexus_function *request,
                           struct path *addressed);

/* Its functions go on, with nobody to answer. */
void task_management_forget_nexus(struct nexus *nexus);
void task_management_tick(struct hosts *hosts);

static inline bool function_is_reset(const struct function *function)
{
    return function->tmf == TMF_LOGICAL_UNIT_RESET || function->tmf == TMF_TARGET_RESET;
}

/* One library's response. Any but TMF_COMPLETE becomes the function's. */
void function_record(struct function *function, enum scsi_tmf_response response);

/* Stops the tasks that it names on its host's path. Those that the library has are aborted one by
 * one, unless the function is `forwarded`, and will end them there. */
void function_stop_tasks(struct function *function, struct path *path, bool forwarded);

/* Fails another host's tasks that the library does not have, where SAM would leave that host
 * waiting for its own time-out. Returns whether there were any. */
bool function_clear_tasks(struct function *function, struct path *victim);

/* A mode's view of the library's response, which it may change. */
typedef enum scsi_tmf_response function_step(struct mode *mode, const struct function *function,
                                             const struct request *request,
                                             enum scsi_tmf_response response);

/* Passes the function on to the library. `subject` is for QUERY TASK; it and `step` may be NULL. */
void function_forward(struct function *function, struct path *path, const struct task *subject,
                      function_step *step);
