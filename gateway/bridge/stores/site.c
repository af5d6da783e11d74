#include "gateway/bridge/stores/site.h"

#include "scsi/cdb.h"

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
    const struct config_timeouts *limits = &site->settings->timeouts;
    if (limits->opcode[opcode] != 0) {
        return limits->opcode[opcode] * SECOND;
    }
    switch (cdb_info(opcode)->duration) {
    case DURATION_SHORT:
        return limits->command * SECOND;
    case DURATION_INVENTORY:
        return limits->inventory * SECOND;
    default:
        return limits->motion * SECOND;
    }
}
