/* Who has reserved one logical unit, by SPC-2 5.5.1 and SPC-3 5.6. It shares no code with scsi/. */
#pragma once

#include "tests/simulation/model/command.h"
#include "tests/simulation/world/world.h"

/* A bit for each host. */
typedef unsigned host_set;

#define HOST_BIT(host) (1U << (host))
#define ALL_HOSTS (HOST_BIT(HOST_COUNT) - 1)

/* Start from {0}. */
struct ledger {
    host_set reserver;
    uint64_t keys[HOST_COUNT]; /* 0 if not registered */
    uint8_t type;              /* 0 with no persistent reservation */
    host_set holder;           /* empty for the all-registrants types */
    bool aptpl;
};

/* What a command does to hosts. */
struct ledger_effects {
    host_set reservation_preempted;
    host_set reservation_released;
    host_set registration_preempted;
    host_set aborted;
};

/* For a command that is not about reservations. */
bool ledger_bars(const struct ledger *ledger, const struct command *command);

/* For one that is. `effects` starts from {0}. */
struct scsi_outcome ledger_apply(struct ledger *ledger, const struct command *command,
                                 struct ledger_effects *effects);

/* Whether `data` is a true and whole answer to that PERSISTENT RESERVE IN. */
bool ledger_agrees(const struct ledger *ledger, const struct command *command, const uint8_t *data,
                   size_t length);

struct ledger ledger_after_power_loss(const struct ledger *ledger);
bool ledgers_equal(const struct ledger *a, const struct ledger *b);
