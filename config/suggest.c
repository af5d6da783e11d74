#include "config/suggest.h"

#include "base/macros.h"

#include <ctype.h>
#include <string.h>

enum {
    WORD_LIMIT = 64,   /* later letters are not compared */
    SHORTEST_PART = 3, /* of a word, that is still taken to stand for it */
};

static int same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* How many letters must be added, dropped, changed or swapped with a neighbour. */
static size_t edit_distance(const char *a, const char *b)
{
    size_t rows = strnlen(a, WORD_LIMIT);
    size_t columns = strnlen(b, WORD_LIMIT);
    unsigned char cost[WORD_LIMIT + 1][WORD_LIMIT + 1];
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            int best = (int)(i + j);
            if (i > 0 && j > 0) {
                best = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;
                best = MIN(best, cost[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]));
            }
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1])) {
                best = MIN(best, cost[i - 2][j - 2] + 1);
            }
            cost[i][j] = (unsigned char)best;
        }
    }
    return cost[rows][columns];
}

void suggestion_offer(struct suggestion *suggestion, const char *known)
{
    const char *typed = suggestion->typed;
    size_t distance = edit_distance(typed, known);
    int close = distance <= MAX(strlen(known) / 3, 1) ||
                (strlen(typed) >= SHORTEST_PART && strcasestr(known, typed)) ||
                (strlen(known) >= SHORTEST_PART && strcasestr(typed, known));
    if (close && (!suggestion->best || distance < suggestion->distance)) {
        suggestion->best = known;
        suggestion->distance = distance;
    }
}
