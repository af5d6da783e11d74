/* Seeded random numbers (SplitMix64). So that a seed means the same under every compiler, never
 * draw twice within one expression: C leaves the order open. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct random {
    uint64_t state;
};

uint64_t random_next(struct random *random);

/* From 0 to `limit` - 1. */
uint32_t random_below(struct random *random, uint64_t limit);

/* From `lowest` to `highest`. */
uint32_t random_between(struct random *random, uint64_t lowest, uint64_t highest);

/* The same, with every order of magnitude equally likely. `lowest` is at least 1. */
uint64_t random_scale(struct random *random, uint64_t lowest, uint64_t highest);

/* Never true if `count` is 0. */
bool random_one_in(struct random *random, uint32_t count);

/* An index into `weights`, which are not all 0. */
size_t random_weighted(struct random *random, const uint32_t *weights, size_t count);

#define RANDOM_OF(random, array) ((array)[random_below(random, sizeof(array) / sizeof((array)[0]))])
