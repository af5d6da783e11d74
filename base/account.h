/* The names of this machine's users and groups, for messages. */
#pragma once

#include <sys/types.h>

struct account {
    char user[64];
    char group[64];
};

/* An id that has no name is given as its number. */
struct account account_of(uid_t user, gid_t group);
