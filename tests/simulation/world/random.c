#include "tests/simulation/world/random.h"

#include "base/macros.h"

uint64_t random_next(struct random *random)
{
    uint64_t value = random->state += UINT64_C(0x9E3779B97F4A7C15);
    value = (value ^ value >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    value = (value ^ value >> 27) * UINT64_C(0x94D049BB133111EB);
    return value ^ value >> 31;
}

uint32_t random_below(struct random *random, uint64_t limit)
{
    return (uint32_t)((random_next(random) >> 32) * limit >> 32);
}

uint32_t random_between(struct random *random, uint64_t lowest, uint64_t highest)
{
    return (uint32_t)(lowest + random_below(random, highest - lowest + 1));
}

uint64_t random_scale(struct random *random, uint64_t lowest, uint64_t highest)
{
    uint64_t doublings = (uint64_t)(64 - __builtin_clzll(highest / lowest));
    uint64_t floor = lowest << random_below(random, doublings);
    return random_between(random, floor, MIN(2 * floor - 1, highest));
}

bool random_one_in(struct random *random, uint32_t count)
{
    return count > 0 && random_below(random, count) == 0;
}

size_t random_weighted(struct random *random, const uint32_t *weights, size_t count)
{
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++) {
        total += weights[i];
    }
    size_t index = 0;
    for (uint32_t rest = random_below(random, total); rest >= weights[index]; index++) {
        rest -= weights[index];
    }
    return index;
}
