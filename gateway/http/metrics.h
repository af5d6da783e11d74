/* The daemon's status in the text format of Prometheus. docs/monitoring.md lists the metrics. */
#pragma once

#include "base/buffer.h"

#include <jansson.h>

void metrics_write(struct buffer *out, const json_t *status);
