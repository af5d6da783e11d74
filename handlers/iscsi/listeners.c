#include "handlers/iscsi/listeners.h"

#include "base/address.h"
#include "base/alloc.h"
#include "base/log.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct listener {
    uv_poll_t poll;
    struct listeners *set;
    int socket;
    struct sockaddr_storage configured;
    struct sockaddr_storage bound;
};

static void on_readable(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    struct listener *listener = poll->data;
    listener->set->incoming(listener->set->context, listener->socket);
}

/* Returns the socket, or a negative errno. */
static int open_socket(const struct sockaddr_storage *address, struct sockaddr_storage *bound)
{
    int descriptor = socket(address->ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0) {
        return -errno;
    }
    setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (address->ss_family == AF_INET6) {
        /* So that [::] means what it says, and can be listed beside 0.0.0.0. */
        setsockopt(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, &(int){1}, sizeof(int));
    }
    if (bind(descriptor, (const struct sockaddr *)address, sizeof *address) != 0 ||
        listen(descriptor, SOMAXCONN) != 0 ||
        getsockname(descriptor, (struct sockaddr *)bound, &(socklen_t){sizeof *bound}) != 0) {
        int failure = -errno;
        close(descriptor);
        return failure;
    }
    return descriptor;
}

/* Returns 0, or a negative errno. */
static int listener_open(struct listeners *set, const struct sockaddr_storage *address,
                         struct listener **opened)
{
    struct sockaddr_storage bound;
    int descriptor = open_socket(address, &bound);
    if (descriptor < 0) {
        return descriptor;
    }
    struct listener *listener = alloc_zeroed(1, sizeof *listener);
    *listener =
        (struct listener){.set = set, .socket = descriptor, .configured = *address, .bound = bound};
    int failure = uv_poll_init(set->loop, &listener->poll, descriptor);
    if (failure) {
        close(descriptor);
        free(listener);
        return failure;
    }
    listener->poll.data = listener;
    uv_poll_start(&listener->poll, UV_READABLE, on_readable);
    *opened = listener;
    return 0;
}

static void on_closed(uv_handle_t *handle)
{
    free(handle->data);
}

static void listener_close(struct listener *listener)
{
    uv_close((uv_handle_t *)&listener->poll, on_closed);
    close(listener->socket);
}

static bool holds(struct listener *const *items, size_t count, const struct listener *listener)
{
    for (size_t i = 0; i < count; i++) {
        if (items[i] == listener) {
            return true;
        }
    }
    return false;
}

/* Gives each address the listener that it already has, if any. */
static void carry_over(const struct listeners *set, const struct sockaddr_storage *addresses,
                       struct listener **items, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        for (size_t old = 0; old < set->count && !items[i]; old++) {
            if (address_equal(&set->items[old]->configured, &addresses[i]) &&
                !holds(items, count, set->items[old])) {
                items[i] = set->items[old];
            }
        }
    }
}

/* A socket that was shut down is still bound, unless the kernel had chosen its port. */
static bool listen_again(const struct listener *listener)
{
    const struct sockaddr *address = (const struct sockaddr *)&listener->bound;
    return (bind(listener->socket, address, sizeof listener->bound) == 0 || errno == EINVAL) &&
           listen(listener->socket, SOMAXCONN) == 0;
}

/* Makes the listeners that are not carried over let go of their ports, or take them back. */
static void suspend_leavers(struct listeners *set, struct listener *const *items, size_t count,
                            bool suspended)
{
    for (size_t i = 0; i < set->count; i++) {
        struct listener *listener = set->items[i];
        if (holds(items, count, listener)) {
            continue;
        }
        if (suspended) {
            shutdown(listener->socket, SHUT_RDWR);
        } else if (!listen_again(listener)) {
            log_error("iSCSI: another program has taken our port; stop it, and restart adtgw");
            uv_poll_stop(&listener->poll);
        }
    }
}

static bool explain(const struct sockaddr_storage *address, int failure, struct error *error)
{
    char text[ADDRESS_TEXT_SIZE];
    address_format(address, text);
    return error_set(
        error, "iSCSI: cannot listen on %s: %s; %s `listen` in [iscsi]", text, strerror(-failure),
        failure == -EADDRINUSE ? "stop the other iSCSI target or adtgw, or change" : "correct");
}

/* Opens the listeners that `items` lacks. After a failure, the set is as it was. */
static bool open_missing(struct listeners *set, const struct sockaddr_storage *addresses,
                         struct listener **items, size_t count, struct error *error)
{
    bool suspended = false;
    for (size_t i = 0; i < count; i++) {
        int failure = items[i] ? 0 : listener_open(set, &addresses[i], &items[i]);
        /* When 127.0.0.1:3260 changes to 0.0.0.0:3260, our own old listener holds the port. */
        if (failure == -EADDRINUSE && !suspended) {
            suspended = true;
            suspend_leavers(set, items, count, true);
            failure = listener_open(set, &addresses[i], &items[i]);
        }
        if (failure) {
            for (size_t opened = 0; opened < i; opened++) {
                if (!holds(set->items, set->count, items[opened])) {
                    listener_close(items[opened]);
                }
            }
            suspend_leavers(set, items, count, false);
            return explain(&addresses[i], failure, error);
        }
    }
    return true;
}

static void log_listener(const char *verb, const struct listener *listener)
{
    char text[ADDRESS_TEXT_SIZE];
    address_format(&listener->bound, text);
    log_info("iSCSI: %s %s", verb, text);
}

bool listeners_set(struct listeners *listeners, const struct sockaddr_storage *addresses,
                   size_t count, struct error *error)
{
    struct listener **items = count > 0 ? alloc_zeroed(count, sizeof *items) : NULL;
    carry_over(listeners, addresses, items, count);
    if (!open_missing(listeners, addresses, items, count, error)) {
        free(items);
        return false;
    }
    for (size_t i = 0; i < listeners->count; i++) {
        if (!holds(items, count, listeners->items[i])) {
            log_listener("closed", listeners->items[i]);
            listener_close(listeners->items[i]);
        }
    }
    for (size_t i = 0; i < count; i++) {
        if (!holds(listeners->items, listeners->count, items[i])) {
            log_listener("listening on", items[i]);
        }
    }
    free(listeners->items);
    listeners->items = items;
    listeners->count = count;
    return true;
}

const struct sockaddr_storage *listeners_address(const struct listeners *listeners, size_t index)
{
    return index < listeners->count ? &listeners->items[index]->bound : NULL;
}

void listeners_pause(struct listeners *listeners, bool paused)
{
    for (size_t i = 0; i < listeners->count; i++) {
        uv_poll_start(&listeners->items[i]->poll, paused ? 0 : UV_READABLE, on_readable);
    }
}
