/* What to type on a host so that it reaches its libraries, for `adtgw connect`. */
#pragma once

#include "base/address.h"
#include "config/config.h"

#include <jansson.h>

struct recipe {
    const struct config *config;
    const struct config_host *host;
    const json_t *running; /* the gateway's status; NULL if none runs */
    const char *address;   /* of this machine, as the host reaches it */
    uint16_t port;         /* 0 for the one that the gateway listens on */
    bool address_is_given; /* it stands even for a listener with an address of its own */
    bool secrets;
};

/* Each appends one part, which is whole in its own language. */
void recipe_open_iscsi(const struct recipe *recipe, struct buffer *out);
void recipe_bacula_storage(const struct recipe *recipe, struct buffer *out);
void recipe_bacula_director(const struct recipe *recipe, struct buffer *out);

/* Why the host should have a drive and has not; NULL if it has them all. */
const char *recipe_missing_drive(const struct recipe *recipe);

/* ---- portal.c ------------------------------------------------------------------------------ */

struct portal {
    char host[ADDRESS_HOST_SIZE];
    uint16_t port;
    bool local_only; /* the gateway listens on no address that another machine can reach */
};

/* Where the host finds a library's iSCSI target. */
struct portal recipe_portal(const struct recipe *recipe, const struct config_library *library);

/* This machine's first IPv4 address that another can reach, or else its first such IPv6 address. */
void recipe_own_address(char address[ADDRESS_HOST_SIZE]);
