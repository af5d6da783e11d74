/* A task is one host command, from its arrival to its one ending. Each way of ending it frees it,
 * and abandons its request on the link. */
#pragma once

#include "bridge/hosts/hosts.h"

enum {
    BRIDGE_TASK_LIMIT = 4096,                 /* open commands on one library */
    GATEWAY_DATA_OUT_LIMIT = 32 * 1024 * 1024 /* bytes held for all open commands */
};

/* `request` has ended, and the task has not. */
typedef void task_step(struct task *task, const struct request *request,
                       const struct backend_result *result);

struct task {
    struct list node;    /* in its path */
    struct list waiting; /* in a list of whatever it waits for */
    struct nexus *nexus;
    struct path *path; /* NULL at a LUN with no library */
    void *tag;
    uint64_t serial; /* unlike the tag, never used again */

    uint8_t cdb[SCSI_CDB_SIZE];
    uint8_t crn;
    enum task_attribute attribute;
    uint32_t data_in_size;
    uint8_t *data_out;
    uint32_t data_out_length;

    uint64_t arrived;
    uint64_t deadline;
    struct request *request; /* queued or on the link for this task; or NULL */
    task_step *next_step;
    bool reached_link; /* by its last request that has ended */
    void *server;      /* the part of the mode that serves it */
    uint8_t steps;
    uint64_t probe; /* the round of the mode's probing that it waits for; 0 if none */
    bool adrift;    /* its link went, and the library may yet begin it */

    uint8_t stoppers; /* its host's functions that name it, and have not been answered */
    bool was_named;   /* by any, answered or not */
    bool stopped;     /* it will never run, and awaits their answer */
};

struct task *task_new(struct nexus *nexus, struct path *path, const struct nexus_command *command);

/* Keeps the command's data-out. Past a limit it ends the task instead, and returns false. */
bool task_take_room(struct task *task, const struct nexus_command *command);

/* Has it executed again, from the start, whenever anything has changed. */
void task_park(struct task *task);

/* Queues a command in the host's name and turn. */
void task_ask(struct task *task, const uint8_t *cdb, uint32_t data_in_limit, task_step *next_step);

/* Queues the task's own command, and ends the task with the answer. */
void task_forward(struct task *task);

/* Whether the library may have run it. */
bool task_reached_link(const struct task *task);

/* The task that waits for `request`, and the path that it was sent for; each may be NULL. */
struct task *task_of(const struct request *request);
struct path *path_of(const struct request *request);

/* For composing an answer: it cuts at the allocation length, and lasts until the task ends. */
struct writer task_writer(const struct task *task);

/* Ends it with the gateway's own answer. `data` may be NULL. */
void task_answer(struct task *task, struct scsi_outcome outcome, const struct writer *data);

/* Ends it with GOOD and `data`, cut to the allocation length. */
void task_answer_data(struct task *task, const uint8_t *data, size_t length);

/* Ends it with CHECK CONDITION. */
void task_fail(struct task *task, enum scsi_sense sense);

/* Ends it with the library's answer, or with the error that stands for the lack of one. */
void task_relay(struct task *task, const struct backend_result *result);

/* Ends it with no status, as its own host asked. */
void task_abort(struct task *task);
