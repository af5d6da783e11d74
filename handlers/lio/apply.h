/* Bringing configfs into line with a wish. These calls block. */
#pragma once

#include "handlers/lio/layout.h"

enum lio_outcome {
    LIO_IN_LINE,
    LIO_REFUSED, /* nothing was changed */
    LIO_FAILED,  /* a step failed, and those before it were undone */
};

/* Is told each step before it is taken. */
typedef void lio_narrator(const char *step);

/* Sets `*step_count` to the number of steps that were needed. Hold machine_lock(). */
enum lio_outcome lio_apply(const struct lio_wish *wish, lio_narrator *narrate, size_t *step_count,
                           struct error *error);

/* Tells the steps that lio_apply() would take, and changes nothing. */
bool lio_rehearse(const struct lio_wish *wish, lio_narrator *narrate, size_t *step_count,
                  struct error *error);
