/* The address and port at which a host finds the gateway. */
#include "base/text.h"
#include "gateway/setup/recipe.h"

#include <ifaddrs.h>
#include <net/if.h>
#include <netdb.h>
#include <netinet/in.h>
#include <string.h>

static bool is_reachable(const struct ifaddrs *entry, sa_family_t family)
{
    const struct sockaddr *address = entry->ifa_addr;
    return address && address->sa_family == family && (entry->ifa_flags & IFF_RUNNING) &&
           !(entry->ifa_flags & IFF_LOOPBACK) &&
           (family == AF_INET ||
            !IN6_IS_ADDR_LINKLOCAL(&((const struct sockaddr_in6 *)address)->sin6_addr));
}

static bool find_address(const struct ifaddrs *entries, sa_family_t family,
                         char address[ADDRESS_HOST_SIZE])
{
    for (const struct ifaddrs *entry = entries; entry; entry = entry->ifa_next) {
        if (is_reachable(entry, family)) {
            socklen_t size =
                family == AF_INET ? sizeof(struct sockaddr_in) : sizeof(struct sockaddr_in6);
            return getnameinfo(entry->ifa_addr, size, address, ADDRESS_HOST_SIZE, NULL, 0,
                               NI_NUMERICHOST) == 0;
        }
    }
    return false;
}

void recipe_own_address(char address[ADDRESS_HOST_SIZE])
{
    struct ifaddrs *entries = NULL;
    if (getifaddrs(&entries) != 0 ||
        !(find_address(entries, AF_INET, address) || find_address(entries, AF_INET6, address))) {
        text_copy(address, ADDRESS_HOST_SIZE, "127.0.0.1");
    }
    freeifaddrs(entries);
}

struct portal recipe_portal(const struct recipe *recipe, const struct config_library *library)
{
    bool lio = library->frontend == FRONTEND_LIO;
    const struct config_addresses *listen =
        lio ? &recipe->config->lio_listen : &recipe->config->iscsi_listen;
    size_t best = 0;
    while (best + 1 < listen->count && address_is_loopback(&listen->items[best])) {
        best++;
    }
    char text[ADDRESS_TEXT_SIZE];
    address_format(&listen->items[best], text);
    struct portal portal = {.local_only = address_is_loopback(&listen->items[best])};
    address_split(text, 0, portal.host, &portal.port);
    /* Only the running gateway knows which port it was given for 0. */
    const json_t *bound = json_object_get(json_object_get(recipe->running, "listen"), "iscsi");
    if (!lio && portal.port == 0 && json_is_string(json_array_get(bound, best))) {
        address_split(json_string_value(json_array_get(bound, best)), 0, portal.host, &portal.port);
    }
    if (recipe->address_is_given || strcmp(portal.host, "0.0.0.0") == 0 ||
        strcmp(portal.host, "::") == 0) {
        text_copy(portal.host, sizeof portal.host, recipe->address);
    }
    portal.port = recipe->port ? recipe->port : portal.port;
    return portal;
}
