/* Task management from hosts: what both modes share. */
#pragma once

#include "gateway/bridge/hosts/task.h"

/* One function from a host. It is answered when the last library that it concerns has answered. */
struct function {
    struct list node;
    struct nexus *nexus; /* NULL once it has been answered */
    void *tag;
    enum scsi_tmf tmf;
    bool sender_is_told;
    uint64_t queried_serial; /* of the task that QUERY TASK names; otherwise 0 */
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

/* Aborts the path's tasks, each by itself. */
void function_abort_tasks(struct function *function, struct path *path);

/* Ends the tasks of `victim`, trusting the function that follows to end them in the library.
 * Another host gets an error where SAM would leave it waiting for its own time-out. */
void function_clear_tasks(const struct function *function, struct path *victim, bool spare_sent);

/* A mode's view of the library's answer to a function. Returns the response. */
typedef enum scsi_tmf_response function_step(struct unit *unit, const struct function *function,
                                             const struct request *request,
                                             enum scsi_tmf_response response, bool lost);

/* Passes the function on to the library. `subject` is for QUERY TASK, and may be NULL. */
void function_forward(struct function *function, struct path *path, const struct task *subject,
                      function_step *step);
