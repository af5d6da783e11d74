/* Stands in for the gateway behind bridge/frontend.h, and notes what it is asked. */
#pragma once

#include "base/buffer.h"
#include "bridge/frontend.h"
#include "bridge/gateway.h"
#include "config/config.h"

/* The devices that FAKE_CONFIG calls for. Their names are stored in configfs, so they must never
 * change. */
#define FAKE_CONFIG                                                                                \
    "[library main]\nport = /dev/ttyS0\nfrontend = lio\ntarget = iqn.2026-12.a.b:t, loopback\n"    \
    "[host one]\ninitiator = iqn.2026-12.a.b:one\n"
#define FAKE_ISCSI_DEVICE "adtgw-main-38a9b21bfc3410e1"
#define FAKE_LOOPBACK_DEVICE "adtgw-main-8e3b1dffdcc19b88"

struct bridge {
    struct robot_drives drives;
};

struct gateway {
    struct bridge bridge; /* of every library */
    struct buffer calls;  /* such as "open main ...;submit a5 in=0 out=0;" */
    struct nexus *newest;
};

/* Completes the nexus's `index`th open command, if it has one. */
void fake_complete(struct nexus *nexus, size_t index, const struct nexus_completion *completion);
