/* TCP: the gateway connects, and the library listens. */
#include "adt/io/medium.h"
#include "adt/protocol.h"
#include "base/address.h"
#include "base/alloc.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#define CONNECT_TIME (3 * SECOND)

enum {
    SOCKET_FLAGS = SOCK_NONBLOCK | SOCK_CLOEXEC,
    BACKLOG = 4,
};

struct tcp {
    int socket; /* listening, or still connecting; else -1 */
    uv_poll_t *poll;
    uv_getaddrinfo_t *lookup; /* its data is the driver, or NULL once that has gone */
    struct addrinfo *addresses;
    const struct addrinfo *next;
};

bool adt_address_is_tcp(const char *address)
{
    return strncasecmp(address, MEDIUM_TCP_PREFIX, strlen(MEDIUM_TCP_PREFIX)) == 0;
}

static struct tcp *new_tcp(struct adt_driver *driver)
{
    struct tcp *tcp = alloc_zeroed(1, sizeof *tcp);
    tcp->socket = -1;
    driver->medium = tcp;
    return tcp;
}

static void close_socket(struct tcp *tcp)
{
    driver_unpoll(&tcp->poll);
    if (tcp->socket >= 0) {
        close(tcp->socket);
    }
    tcp->socket = -1;
}

static void attach(struct adt_driver *driver, int connection)
{
    const int on = 1;
    setsockopt(connection, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    driver_attach(driver, connection, NULL, 0);
}

static void release(struct adt_driver *driver, int descriptor)
{
    (void)driver;
    close(descriptor);
}

static void stop(struct adt_driver *driver)
{
    struct tcp *tcp = driver->medium;
    close_socket(tcp);
    if (tcp->lookup) {
        tcp->lookup->data = NULL;
        uv_cancel((uv_req_t *)tcp->lookup);
    }
    uv_freeaddrinfo(tcp->addresses);
    free(tcp);
}

/* ---- Connecting ---------------------------------------------------------------------------- */

static void report(struct adt_driver *driver, const char *cause)
{
    struct error problem;
    error_set(&problem,
              "cannot connect to %s: %s; check the address, and that the library is on and "
              "listening",
              driver->address, cause);
    driver_report(driver, &problem);
}

static void connect_next(struct adt_driver *driver, int last_failure);

static void on_connected(uv_poll_t *handle, int status, int events)
{
    (void)events;
    struct adt_driver *driver = handle->data;
    struct tcp *tcp = driver->medium;
    int failure = 0;
    socklen_t size = sizeof failure;
    getsockopt(tcp->socket, SOL_SOCKET, SO_ERROR, &failure, &size);
    if (failure || status < 0) {
        connect_next(driver, failure ? failure : ECONNRESET);
        return;
    }
    int connection = tcp->socket;
    tcp->socket = -1;
    driver_unpoll(&tcp->poll);
    attach(driver, connection);
}

static void connect_next(struct adt_driver *driver, int last_failure)
{
    struct tcp *tcp = driver->medium;
    for (close_socket(tcp); tcp->next; close_socket(tcp)) {
        const struct addrinfo *address = tcp->next;
        tcp->next = address->ai_next;
        tcp->socket = socket(address->ai_family, SOCK_STREAM | SOCKET_FLAGS, 0);
        if (tcp->socket >= 0 && (connect(tcp->socket, address->ai_addr, address->ai_addrlen) == 0 ||
                                 errno == EINPROGRESS)) {
            tcp->poll = driver_poll(driver, tcp->socket, UV_WRITABLE, on_connected);
            driver->retry_at = clock_now() + CONNECT_TIME;
            driver_schedule(driver);
            return;
        }
        last_failure = errno;
    }
    report(driver, strerror(last_failure));
}

static void on_resolved(uv_getaddrinfo_t *lookup, int status, struct addrinfo *addresses)
{
    struct adt_driver *driver = lookup->data;
    free(lookup);
    if (!driver) {
        uv_freeaddrinfo(addresses);
        return;
    }
    struct tcp *tcp = driver->medium;
    uv_freeaddrinfo(tcp->addresses);
    tcp->lookup = NULL;
    tcp->next = tcp->addresses = addresses;
    if (status < 0) {
        report(driver, uv_strerror(status));
    } else {
        connect_next(driver, EHOSTUNREACH);
    }
}

static void try_connect(struct adt_driver *driver)
{
    struct tcp *tcp = driver->medium;
    if (tcp->socket >= 0) {
        connect_next(driver, ETIMEDOUT);
        return;
    }
    char host[ADDRESS_HOST_SIZE];
    uint16_t port = 0;
    if (!address_split(driver->address + strlen(MEDIUM_TCP_PREFIX), ADT_TCP_PORT, host, &port)) {
        report(driver, "it is not of the form tcp://HOST:PORT");
        return;
    }
    char service[sizeof "65535"];
    snprintf(service, sizeof service, "%u", port);
    tcp->lookup = alloc_zeroed(1, sizeof *tcp->lookup);
    tcp->lookup->data = driver;
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int failure = uv_getaddrinfo(driver->loop, tcp->lookup, on_resolved, host, service, &hints);
    if (failure) {
        on_resolved(tcp->lookup, failure, NULL);
    }
}

static bool start_connecting(struct adt_driver *driver, struct error *error)
{
    (void)error;
    new_tcp(driver);
    try_connect(driver);
    return true;
}

const struct medium_kind medium_connect = {
    .start = start_connecting,
    .retry = try_connect,
    .release = release,
    .stop = stop,
    .loss = "closed the connection; check that no second gateway uses this library",
};

/* ---- Listening ----------------------------------------------------------------------------- */

/* The newest peer wins: the old one may have died without closing its connection. */
static void on_peer(uv_poll_t *handle, int status, int events)
{
    (void)status;
    (void)events;
    struct adt_driver *driver = handle->data;
    const struct tcp *tcp = driver->medium;
    int connection = accept4(tcp->socket, NULL, NULL, SOCKET_FLAGS);
    if (connection >= 0) {
        attach(driver, connection);
    }
}

static bool start_listening(struct adt_driver *driver, struct error *error)
{
    struct tcp *tcp = new_tcp(driver);
    struct sockaddr_storage address;
    socklen_t size = sizeof address;
    if (!address_parse(driver->address, ADT_TCP_PORT, &address)) {
        return error_set(error, "cannot listen on %s: give a numeric address, as in 127.0.0.1:%d",
                         driver->address, ADT_TCP_PORT);
    }
    const int on = 1;
    tcp->socket = socket(address.ss_family, SOCK_STREAM | SOCKET_FLAGS, 0);
    if (tcp->socket < 0 || setsockopt(tcp->socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
        bind(tcp->socket, (struct sockaddr *)&address, size) != 0 ||
        listen(tcp->socket, BACKLOG) != 0 ||
        getsockname(tcp->socket, (struct sockaddr *)&address, &size) != 0) {
        return error_set(error, "cannot listen on %s: %s", driver->address, strerror(errno));
    }
    driver->address = alloc_resize(driver->address, ADDRESS_TEXT_SIZE, 1);
    address_format(&address, driver->address);
    tcp->poll = driver_poll(driver, tcp->socket, UV_READABLE, on_peer);
    return true;
}

const struct medium_kind medium_listen = {
    .start = start_listening,
    .release = release,
    .stop = stop,
    .loss = "has no peer",
    .waits_for_peer = true,
};
