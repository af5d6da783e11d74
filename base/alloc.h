/* Allocation that never returns NULL. Callers bound every size, so running out of memory is the
 * machine's failure and ends the program. Release the results with free(). */
#pragma once

#include "base/macros.h"

#define NEVER_NULL __attribute__((returns_nonnull))

NEVER_NULL void *alloc_zeroed(size_t count, size_t size);
NEVER_NULL void *alloc_resize(void *memory, size_t count, size_t size);
NEVER_NULL void *alloc_copy(const void *data, size_t length);
NEVER_NULL char *alloc_string(const char *text);
NEVER_NULL PRINTF_LIKE(1) char *alloc_format(const char *format, ...);
