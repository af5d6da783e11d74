/* Random commands, most of them sensible for the library as it stands. */
#pragma once

#include "tests/simulation/model/model.h"

/* Fills in a command whose kind and host are set. `data_out` is emptied first. */
void workload_compose(struct model *model, struct command *command, struct buffer *data_out);

/* A mix of commands. Each mix leaves out many kinds, so that the rest meet more often. */
void workload_choose_mix(struct random *random, uint32_t weights[COMMAND_KIND_COUNT]);
