/* Finding the word that an admin most likely meant. */
#pragma once

#include <stddef.h>

/* Start from {.typed = word}, offer each known word, and then read `best`. */
struct suggestion {
    const char *typed;
    const char *best; /* NULL while no word is close enough */
    size_t distance;
};

/* Keeps the pointer `known` if it is the closest so far. Letter case does not count. */
void suggestion_offer(struct suggestion *suggestion, const char *known);
