#include "base/address.h"

#include "base/text.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

bool address_split(const char *text, uint16_t default_port, char host[ADDRESS_HOST_SIZE],
                   uint16_t *port)
{
    const char *host_end = strchr(text, ':');
    const char *rest = host_end;
    if (text[0] == '[') {
        host_end = strchr(++text, ']');
        if (!host_end) {
            return false;
        }
        rest = host_end + 1;
    } else if (!host_end || strchr(host_end + 1, ':')) {
        host_end = text + strlen(text);
        rest = host_end;
    }
    size_t length = (size_t)(host_end - text);
    uint64_t number = default_port;
    if (length == 0 || length >= ADDRESS_HOST_SIZE ||
        (*rest && (*rest != ':' || !text_to_uint(rest + 1, 0, UINT16_MAX, &number)))) {
        return false;
    }
    text_copy(host, length + 1, text);
    *port = (uint16_t)number;
    return true;
}

bool address_parse(const char *text, uint16_t default_port, struct sockaddr_storage *address)
{
    char host[ADDRESS_HOST_SIZE];
    uint16_t port = 0;
    if (!address_split(text, default_port, host, &port)) {
        return false;
    }
    memset(address, 0, sizeof *address);
    struct sockaddr_in v4 = {.sin_family = AF_INET, .sin_port = htons(port)};
    if (inet_pton(AF_INET, strcasecmp(host, "localhost") == 0 ? "127.0.0.1" : host, &v4.sin_addr)) {
        memcpy(address, &v4, sizeof v4);
        return true;
    }
    struct sockaddr_in6 v6 = {.sin6_family = AF_INET6, .sin6_port = htons(port)};
    if (inet_pton(AF_INET6, host, &v6.sin6_addr)) {
        memcpy(address, &v6, sizeof v6);
        return true;
    }
    return false;
}

/* Gives the IPv4 form of an address that has one. */
static bool as_v4(const struct sockaddr_storage *address, struct sockaddr_in *v4)
{
    if (address->ss_family == AF_INET) {
        memcpy(v4, address, sizeof *v4);
        return true;
    }
    const struct sockaddr_in6 *v6 = (const struct sockaddr_in6 *)address;
    if (address->ss_family != AF_INET6 || !IN6_IS_ADDR_V4MAPPED(&v6->sin6_addr)) {
        return false;
    }
    v4->sin_port = v6->sin6_port;
    v4->sin_addr.s_addr = v6->sin6_addr.s6_addr32[3];
    return true;
}

void address_format(const struct sockaddr_storage *address, char text[ADDRESS_TEXT_SIZE])
{
    char host[INET6_ADDRSTRLEN] = "";
    struct sockaddr_in v4;
    if (as_v4(address, &v4)) {
        inet_ntop(AF_INET, &v4.sin_addr, host, sizeof host);
        snprintf(text, ADDRESS_TEXT_SIZE, "%s:%u", host, ntohs(v4.sin_port));
        return;
    }
    const struct sockaddr_in6 *v6 = (const struct sockaddr_in6 *)address;
    inet_ntop(AF_INET6, &v6->sin6_addr, host, sizeof host);
    snprintf(text, ADDRESS_TEXT_SIZE, "[%s]:%u", host, ntohs(v6->sin6_port));
}

bool address_is_loopback(const struct sockaddr_storage *address)
{
    struct sockaddr_in v4;
    if (as_v4(address, &v4)) {
        return ntohl(v4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    }
    return address->ss_family == AF_INET6 &&
           IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
}

bool address_equal(const struct sockaddr_storage *a, const struct sockaddr_storage *b)
{
    char a_text[ADDRESS_TEXT_SIZE];
    char b_text[ADDRESS_TEXT_SIZE];
    address_format(a, a_text);
    address_format(b, b_text);
    return strcmp(a_text, b_text) == 0;
}
