/* The names of sections, targets and initiators. */
#pragma once

#include "config/config.h"

/* Whether lower-case `text` may name a section. Such a name is safe in a file's path. */
bool name_is_label(const char *text);

/* Takes an iSCSI name, a WWPN or "loopback" in any of their usual spellings. */
bool name_parse(const char *text, struct config_name *name);

/* The target of a library that names none. */
struct config_name name_default_target(const char *library);
