#include "handlers/tcmu/portal.h"

#include "base/address.h"
#include "base/alloc.h"
#include "handlers/tcmu/device.h"

#include <glob.h>
#include <stdlib.h>
#include <string.h>

#define REMEDY                                                                                     \
    "a portal of `adtgw lio` had that port, and goes when that service runs (systemctl start "     \
    "adtgw-lio), or with `adtgw lio --teardown`"

static bool our_portal_has_port_of(const struct sockaddr_storage *address)
{
    char text[ADDRESS_TEXT_SIZE];
    address_format(address, text);
    char *pattern =
        alloc_format(TARGET_CONFIGFS "/iscsi/*/" OUR_ISCSI_GROUP "/np/*%s", strrchr(text, ':'));
    glob_t portals;
    bool found = glob(pattern, 0, NULL, &portals) == 0;
    globfree(&portals);
    free(pattern);
    return found;
}

bool late_listener_begin(struct late_listener *late, const struct config_addresses *addresses,
                         bool (*listen)(void *context, struct error *error), void *context)
{
    for (size_t i = 0; i < addresses->count; i++) {
        if (our_portal_has_port_of(&addresses->items[i])) {
            *late = (struct late_listener){.listen = listen, .context = context};
            error_set(&late->failure, "the built-in target is not listening yet: " REMEDY);
            return true;
        }
    }
    return false;
}

void late_listener_try(struct late_listener *late)
{
    struct error error;
    if (!late->listen || late->listen(late->context, &error)) {
        late->listen = NULL;
    } else {
        error_set(&late->failure, "the built-in target is not listening yet: " REMEDY " (%s)",
                  error.text);
    }
}
