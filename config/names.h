/* The names of sections, targets and initiators. */
#pragma once

#include "config/config.h"

/* Whether lower-case `text` may name a section. Such a name is safe in a file's path. */
bool name_is_label(const char *text);

/* Takes an iSCSI name, a WWPN or "loopback" in any of their usual spellings. */
bool name_parse(const char *text, struct config_name *name);

/* Whether rtslib, under targetcli and its service, can list an object of this iSCSI name. */
bool name_suits_rtslib(const char *text);

/* The target of a library that names none. */
struct config_name name_default_target(const char *library);

/* The name under which this machine logs in to a library that sets none. A target ends a session
 * when another comes under the same name, so it differs between machines and between libraries. */
struct config_name name_default_initiator(const char *library);
