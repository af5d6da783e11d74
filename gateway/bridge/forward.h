/* Sending a host's command to the library, and what the bridge learns from each answer. */
#pragma once

#include "gateway/bridge/request.h"

/* Sends the command as it is, and ends the task with the answer. */
void forward_task(struct task *task);

/* A request_done that ends the request's task with the result. */
void forward_relay(struct request *request, const struct backend_result *result);

/* Whether it is a move or an inventory, and those already hold all the ids that they may. */
bool forward_lacks_slow_id(const struct request *request);

/* Whether a host's command may go on the link now, given that an exchange id is free. */
bool forward_may_send(const struct request *request);

/* Just before any command is sent. */
void forward_prepare(struct request *request);

/* Sees the result of every command that was sent, even an abandoned one. Returns true if the
 * library refused it with a unit attention that is not for its host, so that it may be sent again.
 * This is the only place that lets a command be sent twice. */
bool forward_observe(struct request *request, const struct backend_result *result);
