/* What every part of a logical unit may use: the unit's type and settings, the time, and timers. */
#pragma once

#include "base/clock.h"
#include "base/list.h"
#include "bridge/gateway.h"
#include "scsi/primary.h"

/* The program that runs the gateway. All units share it. */
struct owner {
    const struct gateway_services *services;
    void *context;
    const struct config *config;
    uint64_t deadline;
    uint64_t last_ticket;
    bool shutting_down;
};

uint64_t owner_now(const struct owner *owner);

/* Asks for a tick no later than `time`. Each tick forgets all such requests. */
void owner_wake_at(struct owner *owner, uint64_t time);

/* A kind of SCSI device, such as a medium changer. */
struct unit_type {
    const struct cdb_info *opcodes;
    struct device_description offline;  /* its INQUIRY data until the device has been reached */
    struct device_description nameless; /* and for a device that has no INQUIRY */
};

struct runtime {
    struct owner *owner;
    const struct unit_type *type;
    const struct config_library *settings;
    struct list timers; /* those that are running */
    struct list files;  /* each struct saved_file */
};

static inline uint64_t runtime_now(const struct runtime *runtime)
{
    return owner_now(runtime->owner);
}

static inline const char *runtime_name(const struct runtime *runtime)
{
    return runtime->settings->name;
}

static inline bool runtime_is_stopping(const struct runtime *runtime)
{
    return runtime->owner->shutting_down;
}

static inline struct cdb_traits runtime_look_up(const struct runtime *runtime, const uint8_t *cdb)
{
    return cdb_look_up(runtime->type->opcodes, cdb);
}

static inline uint64_t runtime_status_lag(const struct runtime *runtime)
{
    return runtime->settings->status_lag * SECOND;
}

/* How long a command may take, by the settings. */
uint64_t runtime_time_limit(const struct runtime *runtime, uint8_t opcode);

/* Ends the timers that are due, and asks for a tick at the next. */
void runtime_tick(struct runtime *runtime);

/* Start from {0}. The unit settles after each timer's end, so most need no handler: whoever waits
 * tests `running`. A timer that is freed before its unit must first be stopped. */
struct timer {
    struct list node;
    bool running;
    uint64_t end;
    void (*expired)(struct timer *timer); /* may be NULL */
};

/* Starts it afresh. With no handler, a timer whose end has already come is left stopped. */
void timer_start(struct timer *timer, struct runtime *runtime, uint64_t duration);
void timer_start_until(struct timer *timer, struct runtime *runtime, uint64_t end);
void timer_stop(struct timer *timer);

/* A wait that doubles each time. Start from {0}. */
struct backoff {
    struct timer timer;
    uint64_t delay;
};

void backoff_start(struct backoff *backoff, struct runtime *runtime, uint64_t shortest,
                   uint64_t longest);
void backoff_reset(struct backoff *backoff);
