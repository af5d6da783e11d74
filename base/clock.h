/* Time is a uint64_t of microseconds from an arbitrary start. Protocol cores are given it; only
 * the code that drives them reads a clock. */
#pragma once

#include <stdint.h>

#define MILLISECOND UINT64_C(1000)
#define SECOND UINT64_C(1000000)
#define TIME_NEVER UINT64_MAX

/* The monotonic clock. */
uint64_t clock_now(void);

/* Microseconds since 1970, for display only. */
uint64_t clock_wall(void);

/* Whole milliseconds from `now` until `deadline`, rounded up; 0 if it has passed. */
uint64_t clock_milliseconds_until(uint64_t deadline, uint64_t now);
