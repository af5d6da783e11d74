/* Network addresses as admins write them: 192.0.2.1:3260, [::1]:3260 or name:4169. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>

enum {
    ADDRESS_HOST_SIZE = 256,
    ADDRESS_TEXT_SIZE = 64,
};

/* Splits HOST, HOST:PORT, [IPv6], [IPv6]:PORT or a bare IPv6 address. Looks up no name. */
bool address_split(const char *text, uint16_t default_port, char host[ADDRESS_HOST_SIZE],
                   uint16_t *port);

/* As address_split(), for a numeric host or `localhost`. Port 0 asks for any free port. */
bool address_parse(const char *text, uint16_t default_port, struct sockaddr_storage *address);

/* An IPv4 address that is mapped into IPv6 counts, and is written, as IPv4. */
void address_format(const struct sockaddr_storage *address, char text[ADDRESS_TEXT_SIZE]);
bool address_is_loopback(const struct sockaddr_storage *address);

bool address_equal(const struct sockaddr_storage *a, const struct sockaddr_storage *b);
