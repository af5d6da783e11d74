#include "bridge/stores/site.h"

#include "backends/backend.h"

uint64_t owner_now(const struct owner *owner)
{
    return owner->services->now(owner->context);
}

bool owner_is_due(struct owner *owner, uint64_t deadline)
{
    if (owner_now(owner) >= deadline) {
        return true;
    }
    if (deadline < owner->deadline) {
        owner->deadline = deadline;
        owner->services->wake(owner->context);
    }
    return false;
}

uint64_t site_time_limit(const struct site *site, uint8_t opcode)
{
    return backend_time_limit(&site->settings->timeouts, opcode) * SECOND;
}
