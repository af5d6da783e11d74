/* The daemon's state as JSON, for `adtgw status` and the status page. */
#pragma once

#include <jansson.h>

struct daemon;

/* A new object, with only printable ASCII in its strings, and no secret:
 *
 *   version, pid, uptime_seconds, config_file
 *   listen       {iscsi[], http[]}: the bound addresses, as ADDRESS:PORT
 *   problems[]   sentences about the daemon itself, each with its cause and remedy
 *   libraries[]  each as bridge_status(), whose `problems` also hold the port's, and with
 *                port, frontend, targets[], lun and link.diagnosis */
json_t *daemon_status(const struct daemon *daemon);
