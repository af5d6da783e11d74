/* What happens to a host's command in either mode: the checks, and then who serves it. */
#pragma once

#include "bridge/hosts/task.h"

void command_execute(struct task *task);

/* The checks whose result can change while a command waits: unit attentions, reservations and the
 * bay. They run on arrival, and again just before anything is sent for it. False means that it has
 * ended. */
bool command_admit(struct task *task);

/* Both transports deliver sense with the status, so none is ever left over to report: only a unit
 * attention, a link that is down, or else `state`. */
void command_answer_request_sense(struct task *task, enum scsi_sense state);

/* The library has accepted the task's MODE SELECT. False if that held no page. */
bool command_follow_mode_select(const struct task *task);

/* Executes the parked tasks again, in their order. */
void commands_resume(struct unit *unit);

/* Ends the unit's tasks whose time limit has passed. */
void commands_expire(struct unit *unit);
