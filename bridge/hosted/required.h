/* The commands that SPC-3 requires of the gateway's changer. Its library need have nothing but MOVE
 * MEDIUM (T10/03-077r3, 4.2.x.1), and knows nothing of those that the gateway serves. */
#pragma once

#include "bridge/hosts/task.h"

/* Forwards the command, and makes good what the library's answer lacks. */
void required_forward(struct task *task);

/* A task_step that relays the answer, unless the library lacks a command that it must not, or
 * attention_replaces_answer(). */
void required_relay(struct task *task, const struct request *request,
                    const struct backend_result *result);
