/* When a host's nexus ends. No login or logout reaches a TCMU handler, so the daemon asks `adtgw
 * lio` each second which hosts have gone. A host can log in again sooner than that, so the plug-in
 * also names the session of each request. */
#include "base/log.h"
#include "handlers/tcmu/hub_internal.h"

#include <string.h>

static void end_nexus(struct hub_device *device, const char *reason)
{
    if (device->nexus) {
        const struct lio_export *item =
            exports_find(&device->hub->exports, device->name, strlen(device->name));
        log_info("library %s: %s %s on %s; its nexus ends", item->library->name,
                 item->initiator->text, reason, item->target->text);
        device_lose_nexus(device);
    }
}

/* A request that came after the probe was sent may be from a newer session than the one missed. */
void device_see_absence(struct hub_device *device, uint64_t probe)
{
    if (device && device->last_request == probe) {
        end_nexus(device, "has no LIO session that reaches it");
    }
}

/* A new session with a known ISID has replaced the old one. One with a new ISID has too, unless
 * some host of the target has two sessions: then it may be a second path, which shares the
 * nexus. */
void device_see_session(struct hub_device *device, const struct handler_session *session)
{
    struct handler_session *seen = device->sessions;
    size_t place = 0;
    while (place < SESSION_MEMORY - 1 &&
           memcmp(seen[place].isid, session->isid, HANDLER_ISID_SIZE) != 0) {
        place++;
    }
    bool known_isid = memcmp(seen[place].isid, session->isid, HANDLER_ISID_SIZE) == 0;
    if (known_isid ? seen[place].number != session->number : !session->crowded) {
        end_nexus(device, "has logged in again");
    }
    memmove(seen + 1, seen, place * sizeof *seen);
    seen[0] = *session;
}
