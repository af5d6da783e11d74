/* A line for each request that crossed the link, each answer and each move. A line is in the file
 * before anything that follows from it is sent. adtsim(1) lists the forms. */
#pragma once

#include "base/error.h"
#include "simulator/changer/observer.h"

#include <stdio.h>

/* Opens `path` for appending; NULL if it cannot. Close the journal with fclose(). */
FILE *journal_open(const char *path, struct error *error);

/* It also logs the link's changes, which is all that it does if `journal` is NULL. */
struct observer journal_observer(FILE *journal);
