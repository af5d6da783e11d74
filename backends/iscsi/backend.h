/* A changer behind an iSCSI target, with a session for each nexus. Use direct/open.h. */
#pragma once

#include "backends/backend.h"
#include "backends/options.h"

struct backend *iscsi_backend_new(const struct direct_options *options, struct error *error);
