/* A command or a function on its way from the link to the real changer, and its answer back. */
#pragma once

#include "backends/backend.h"
#include "base/list.h"
#include "simulator/changer/observer.h"

enum errand_state {
    ERRAND_RECEIVING, /* its data-out */
    ERRAND_QUEUED,
    ERRAND_SENT,
};

struct errand {
    struct list node;
    const struct observer *observer;
    struct adt_task *task; /* NULL if nobody on the link waits for it */
    enum errand_state state;
    uint8_t nexus_id;
    uint64_t number; /* of a command; 0 for a function */
    struct adt_command command;
    struct buffer data_out;
    enum scsi_tmf function;
    uint64_t subject; /* a command's number */
};

/* Joins the end of `errands`. */
struct errand *errand_new(struct list *errands, const struct observer *observer,
                          struct adt_task *task, uint8_t nexus_id);
void errand_free(struct errand *errand);

/* False if the back end will not take it now. */
bool errand_send(struct list *errands, struct errand *errand, struct backend *backend);

/* Each of these ends the errand, and frees it. */
void errand_finish(struct list *errands, struct errand *errand,
                   const struct backend_result *result);
void errand_refuse(struct errand *errand, enum scsi_sense sense);
/* The link has one LUN, whatever others the real target has. */
void errand_answer_for_luns(struct errand *errand, uint8_t lun);
