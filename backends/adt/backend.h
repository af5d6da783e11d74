/* A library at the far end of an ADT link. It does no I/O: the port's driver does. */
#pragma once

#include "adt/port.h"
#include "backends/backend.h"

/* Becomes the user of `port`, which has the gateway's role and must outlive the back end. */
struct backend *adt_backend_new(struct adt_port *port, const struct config_library *settings);

/* The host behind one of the gateway's open commands, for a trace; NULL if there is none. */
const char *adt_backend_exchange_host(const struct backend *backend, uint8_t exchange);
