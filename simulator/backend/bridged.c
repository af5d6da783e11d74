#include "simulator/backend/bridged.h"

void bridged_set_name(struct bridged *nexus, const struct nexus_name *name)
{
    nexus->logged_in = name != NULL;
    nexus->name = name ? *name : (struct nexus_name){0};
    nexus->stale = nexus->state != BRIDGED_CLOSED;
}

bool bridged_prepare(struct bridged *nexus, uint8_t id, struct backend *backend, bool needed)
{
    if (nexus->state == BRIDGED_OPEN && nexus->stale && backend_close_nexus(backend, id, nexus)) {
        nexus->state = BRIDGED_CHANGING;
        nexus->opening = false;
    } else if (nexus->state == BRIDGED_CLOSED && needed &&
               backend_open_nexus(backend, id, &nexus->name, nexus)) {
        nexus->state = BRIDGED_CHANGING;
        nexus->opening = true;
    }
    return nexus->state == BRIDGED_OPEN && !nexus->stale;
}

bool bridged_take_result(struct bridged *nexus, const struct backend_result *result)
{
    if (nexus->opening && result->outcome == BACKEND_ANSWERED && result->accepted) {
        nexus->state = BRIDGED_OPEN;
        return false;
    }
    bool refused = nexus->opening && !nexus->stale;
    bridged_lose(nexus);
    return refused;
}

void bridged_lose(struct bridged *nexus)
{
    nexus->state = BRIDGED_CLOSED;
    nexus->stale = false;
}
