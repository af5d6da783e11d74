/* The admin's release of what hosts hold in the library. */
#pragma once

#include "bridge/hosts/hosts.h"

/* `release` of struct mode_table. The library's answer comes later, and a refusal is logged. */
const char *passthrough_release(struct mode *mode, bool apply);
