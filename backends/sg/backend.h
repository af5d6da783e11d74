/* A changer on this machine's SAS, FC or USB, through SCSI generic. Use direct/open.h. */
#pragma once

#include "backends/backend.h"
#include "backends/options.h"

struct backend *sg_backend_new(const struct direct_options *options);
