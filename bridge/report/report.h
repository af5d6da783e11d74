/* What the admin is shown. It is told of events, and no rule depends on it. Start from {0}. */
#pragma once

#include "bridge/hosted/inventory_cache.h"
#include "bridge/report/move_log.h"

struct report {
    uint64_t ended;
    uint64_t forwarded;
    uint64_t failed;
    uint64_t conflicts;
    uint64_t timeouts;
    uint64_t aborted;
    enum scsi_sense not_ready; /* the library's last word on that; SENSE_NONE if it is ready */
    uint8_t not_ready_for;     /* the opcode that met it */
    struct move_log moves;
    struct picture picture;
};

/* `completion` is NULL for a task that ends with no status. */
void report_task(struct report *report, const struct task *task,
                 const struct nexus_completion *completion);
void report_answer(struct report *report, uint64_t now, const struct request *request,
                   const struct backend_result *result);

/* What else the status reads. */
struct status_sources {
    const struct unit *unit;
    const struct saved_file *files; /* of each kind */
    const struct inventory_cache *inventory;
    bool verifies_moves;
};

/* bridge_status() and bridge_picture() of gateway.h. */
json_t *report_status(const struct report *report, const struct status_sources *sources);
json_t *report_picture(const struct report *report, const struct unit *unit);

/* What hosts hold, as bridge_release() of gateway.h gives it. `refusal` may be NULL. */
json_t *report_holdings(const struct unit *unit, const char *refusal);
