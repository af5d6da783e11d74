/* The values that both the command line and the control commands take. */
#pragma once

#include "base/error.h"
#include "simulator/changer/changer.h"

#include <stdio.h>

enum {
    HELP_COLUMN = 28 /* where the descriptions of --help start */
};

/* `name` is only for the error. */
bool number_parse(const char *name, const char *text, uint64_t lowest, uint64_t highest,
                  uint64_t *value, struct error *error);

/* Seconds, with or without a fraction, from 0 to a day. */
bool duration_parse(const char *name, const char *text, uint64_t *duration, struct error *error);

/* NAME or NAME=NUMBER. The name alone stands for 1, and 0 turns the quirk off. */
bool quirk_parse(const char *text, struct quirks *quirks, struct error *error);
void quirk_print_help(FILE *out);
