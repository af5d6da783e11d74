/* The reason for a failure, in words for the admin: what failed, why, and what to do. */
#pragma once

#include "base/macros.h"

#include <stdbool.h>

struct error {
    char text[768];
};

/* Always returns false, so that a failing function can `return error_set(...)`. */
PRINTF_LIKE(2) bool error_set(struct error *error, const char *format, ...);
