/* The quirks and the models by name, for the command line and the control commands. */
#pragma once

#include "base/error.h"
#include "simulator/changer/models.h"

#include <stdio.h>

/* NAME or NAME=VALUE. The name alone stands for 1, and NAME=0 turns any quirk off. */
bool quirk_parse(const char *text, struct quirks *quirks, struct error *error);
void quirk_print_help(FILE *out);

/* NULL, with the error set, if there is no such model. */
const struct library_model *model_find(const char *name, struct error *error);
void model_print_help(FILE *out);
