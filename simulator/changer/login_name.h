/* The I_T nexus that a Bridging Login names. */
#pragma once

#include "adt/port.h"
#include "scsi/port_name.h"

/* Eight bytes are a Fibre Channel port name, and anything else an iSCSI one, made printable. */
struct nexus_name login_name(const struct adt_bridging_login *login);
