/* Bridging logins, and what the library keeps for each nexus (T10/03-077r3, 6.5.9 and 6.5.10). */
#include "base/alloc.h"
#include "scsi/cdb.h"
#include "simulator/changer/internal.h"
#include "simulator/changer/login_name.h"

#include <stdlib.h>

enum {
    ABSENT_LIMIT = ADT_NEXUS_ID_LIMIT
};

static struct initiator *add(struct changer *changer, const struct nexus_name *name)
{
    struct initiator *initiator = alloc_zeroed(1, sizeof *initiator);
    initiator->name = *name;
    list_append(&changer->initiators, &initiator->node);
    return initiator;
}

static void discard(struct initiator *initiator)
{
    list_remove(&initiator->node);
    free(initiator);
}

void initiators_init(struct changer *changer)
{
    static const struct nexus_name gateway = {.protocol = PROTOCOL_SAS, .relative_port = 1};
    list_init(&changer->initiators);
    changer->by_id[0] = add(changer, &gateway);
    changer->by_id[0]->logged_in = true;
}

void initiators_free(struct changer *changer)
{
    LIST_EACH (initiator, &changer->initiators, struct initiator, node) {
        discard(initiator);
    }
}

static void lose_nexus(struct changer *changer, struct initiator *initiator)
{
    LIST_EACH (job, &changer->jobs, struct changer_job, node) {
        if (job->initiator == initiator) {
            job_abort(job);
        }
    }
    reservations_nexus_lost(&changer->reservations, &initiator->name);
    initiator->prevents_removal = false;
    initiator->search.valid = false;
}

static bool log_out(struct changer *changer, uint8_t nexus_id)
{
    struct initiator *initiator = changer->by_id[nexus_id];
    if (nexus_id == 0 || !initiator) {
        return false;
    }
    lose_nexus(changer, initiator);
    discard(initiator);
    changer->by_id[nexus_id] = NULL;
    return true;
}

static struct initiator *find_absent(struct changer *changer, const struct nexus_name *name)
{
    LIST_EACH (initiator, &changer->initiators, struct initiator, node) {
        if (!initiator->logged_in && nexus_name_equal(&initiator->name, name)) {
            return initiator;
        }
    }
    return NULL;
}

bool initiators_on_login(void *context, const struct adt_bridging_login *login)
{
    struct changer *changer = context;
    struct nexus_name name = login_name(login);
    bool accepted = login->nexus_id != 0 && !changer->options.quirks.refuse_passthrough;
    OBSERVE(&changer->options.observer, login, login->nexus_id, name.initiator, accepted);
    if (!accepted) {
        return false;
    }
    log_out(changer, login->nexus_id);
    struct initiator *initiator = find_absent(changer, &name);
    changer->by_id[login->nexus_id] = initiator ? initiator : add(changer, &name);
    changer->by_id[login->nexus_id]->logged_in = true;
    return true;
}

bool initiators_on_logout(void *context, uint8_t nexus_id)
{
    struct changer *changer = context;
    OBSERVE(&changer->options.observer, logout, nexus_id);
    return log_out(changer, nexus_id);
}

void initiators_link_lost(struct changer *changer)
{
    size_t absent = 0;
    LIST_EACH (initiator, &changer->initiators, struct initiator, node) {
        bool kept = initiator->prevents_removal && changer->options.quirks.keep_prevent;
        lose_nexus(changer, initiator);
        initiator->prevents_removal = kept;
        initiator->logged_in = initiator == changer->by_id[0];
        absent += !initiator->logged_in;
    }
    for (int id = 1; id <= ADT_NEXUS_ID_LIMIT; id++) {
        changer->by_id[id] = NULL;
    }
    /* The oldest records make room. */
    LIST_EACH (initiator, &changer->initiators, struct initiator, node) {
        if (absent > ABSENT_LIMIT && !initiator->logged_in) {
            discard(initiator);
            absent--;
        }
    }
}

void initiators_raise(struct changer *changer, enum scsi_sense sense,
                      const struct initiator *except)
{
    LIST_EACH (initiator, &changer->initiators, struct initiator, node) {
        if (initiator != except) {
            unit_attention_raise(&initiator->attentions, sense);
        }
    }
}

bool initiators_prevent_removal(const struct changer *changer)
{
    LIST_EACH (initiator, &changer->initiators, struct initiator, node) {
        if (initiator->prevents_removal) {
            return true;
        }
    }
    return false;
}

struct scsi_outcome serve_prevent_allow(struct changer_job *job, struct writer *out)
{
    (void)out;
    job->initiator->prevents_removal = cdb_prevents_removal(job->command.cdb);
    return OUTCOME_GOOD;
}

static void raise_by_name(void *context, const struct nexus_name *name, enum scsi_sense sense)
{
    const struct changer_job *sender = context;
    LIST_EACH (initiator, &sender->changer->initiators, struct initiator, node) {
        if (nexus_name_equal(&initiator->name, name)) {
            unit_attention_raise(&initiator->attentions, sense);
        }
    }
}

/* The gateway cannot see that PREEMPT AND ABORT ended these commands, so each gets a status. */
static void abort_by_name(void *context, const struct nexus_name *name)
{
    const struct changer_job *sender = context;
    LIST_EACH (job, &sender->changer->jobs, struct changer_job, node) {
        if (job != sender && nexus_name_equal(&job->initiator->name, name)) {
            job_finish(job, (struct scsi_outcome){.status = STATUS_TASK_ABORTED});
        }
    }
    LIST_EACH (initiator, &sender->changer->initiators, struct initiator, node) {
        if (nexus_name_equal(&initiator->name, name)) {
            initiator->prevents_removal = false;
        }
    }
}

struct scsi_outcome serve_reservation(struct changer_job *job, struct writer *out)
{
    struct reservation_command command = {
        .sender = &job->initiator->name,
        .cdb = job->command.cdb,
        .parameters = job->parameters.data,
        .parameter_length = job->parameters.left,
    };
    job->changer->reservations.can_persist = job->changer->options.quirks.aptpl;
    struct reservation_effects effects = {raise_by_name, abort_by_name, job};
    return reservations_execute(&job->changer->reservations, &command, &effects, out);
}
