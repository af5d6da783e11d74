/* Task management in hosted mode. */
#pragma once

#include "bridge/hosts/task_management.h"

/* `manage` of struct mode_table. */
void hosted_manage(struct mode *mode, struct function *function, struct path *sender,
                   struct task *subject);

/* Tells a host whose command the library ended for another's CLEAR TASK SET. */
void hosted_task_aborted(const struct task *task);
