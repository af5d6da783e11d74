/* Reading configfs. */
#pragma once

#include "base/error.h"
#include "handlers/lio/tree.h"

/* Adds to the empty `found` every TCMU and pscsi backstore and every target of the fabrics that we
 * use, whoever made them, and marks ours. Where LIO is not loaded there is nothing to find. */
bool lio_scan(struct list *found, struct error *error);

/* Whether something has removed an object of ours since it was found. */
bool lio_lost_any_of_ours(const struct list *found);

/* Whether the host behind one of our devices is logged in, and has the device mapped. In doubt it
 * is, since a wrong "no" would take away the host's reservation. */
bool lio_host_is_present(const struct list *found, const char *device);
