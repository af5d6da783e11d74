/* What happens to a host's command: the checks, and then who serves it. */
#pragma once

#include <stdbool.h>

struct task;

void command_execute(struct task *task);

/* The checks whose result can change while a command waits: unit attentions and reservations. They
 * run on arrival, and again just before anything is sent for it. False means that it has ended. */
bool command_admit(struct task *task);
