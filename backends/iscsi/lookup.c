#include "backends/iscsi/lookup.h"

#include "base/alloc.h"

#include <net/if.h>
#include <stdlib.h>

struct lookup {
    uv_getaddrinfo_t request;
    uint16_t port;
    void (*done)(void *context, const char *failure); /* NULL once nobody waits */
    void *context;
    bool finished;
    const struct addrinfo *next;
};

static void on_addresses(uv_getaddrinfo_t *request, int status, struct addrinfo *addresses)
{
    struct lookup *lookup = CONTAINER_OF(request, struct lookup, request);
    lookup->finished = true;
    lookup->next = addresses;
    if (lookup->done) {
        lookup->done(lookup->context, status == 0 ? NULL : uv_strerror(status));
    } else {
        lookup_free(lookup);
    }
}

struct lookup *lookup_start(uv_loop_t *loop, const struct url_portal *portal,
                            void (*done)(void *context, const char *failure), void *context)
{
    struct lookup *lookup = alloc_zeroed(1, sizeof *lookup);
    *lookup = (struct lookup){.port = portal->port, .done = done, .context = context};
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    /* If libuv refuses to ask, the caller's time limit ends the wait. */
    lookup->finished =
        uv_getaddrinfo(loop, &lookup->request, on_addresses, portal->host, NULL, &hints) != 0;
    return lookup;
}

bool lookup_next(struct lookup *lookup, char portal[LOOKUP_PORTAL_SIZE])
{
    const struct addrinfo *address = lookup->next;
    if (!address) {
        return false;
    }
    lookup->next = address->ai_next;
    char host[INET6_ADDRSTRLEN + IF_NAMESIZE] = "";
    getnameinfo(address->ai_addr, address->ai_addrlen, host, sizeof host, NULL, 0, NI_NUMERICHOST);
    snprintf(portal, LOOKUP_PORTAL_SIZE, address->ai_family == AF_INET6 ? "[%s]:%u" : "%s:%u", host,
             lookup->port);
    return true;
}

void lookup_free(struct lookup *lookup)
{
    if (lookup && lookup->finished) {
        uv_freeaddrinfo(lookup->request.addrinfo);
        free(lookup);
    } else if (lookup) {
        lookup->done = NULL;
        uv_cancel((uv_req_t *)&lookup->request);
    }
}
