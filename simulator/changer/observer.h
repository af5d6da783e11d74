/* A view of what reaches the library over the link, and of what its robot does. */
#pragma once

#include "adt/port.h"

/* One tape's journey. EXCHANGE MEDIUM makes two. */
struct tape_move {
    uint64_t command; /* the number of the command that asked for it */
    uint16_t source;
    uint16_t destination;
    const char *label;
};

/* Commands are numbered from 1, in order of arrival. Any hook may be NULL. A hook may read the
 * inventory, but must not otherwise call the library. */
struct observer {
    void (*link)(void *context, bool up, const char *reason); /* NULL when it comes up */
    void (*login)(void *context, uint8_t nexus_id, const char *initiator, bool accepted);
    void (*logout)(void *context, uint8_t nexus_id);
    void (*command)(void *context, uint64_t number, const struct adt_command *command);
    void (*function)(void *context, const struct adt_tmf *function);
    /* The answer as it is given to the port. A command that is aborted has none. */
    void (*answer)(void *context, uint64_t number, const struct adt_completion *completion);
    /* The robot has set off, and will finish whatever becomes of the command. */
    void (*motion_begun)(void *context, uint64_t number);
    void (*moved)(void *context, const struct tape_move *move);
    /* The library has moved a tape unasked, and tells no host. The command's number is 0. */
    void (*carried)(void *context, const struct tape_move *move);
    /* The questions to the gateway have ended. `text` is serial=SERIAL, or step=NAME and why. */
    void (*startup)(void *context, bool done, const char *text);
    void *context;
};

/* Calls `hook` if the observer has one. */
#define OBSERVE(observer, hook, ...)                                                               \
    ((observer)->hook ? (observer)->hook((observer)->context, __VA_ARGS__) : (void)0)
