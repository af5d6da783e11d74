/* The built-in iSCSI target on a libuv loop: all that its owner sees. */
#pragma once

#include "base/error.h"
#include "handlers/iscsi/core/policy.h"

#include <uv.h>

struct gateway;
struct iscsi_target;

/* Listens nowhere until iscsi_target_listen(). `policy` must outlive the target. */
struct iscsi_target *iscsi_target_new(uv_loop_t *loop, struct gateway *gateway,
                                      const struct iscsi_policy *policy, void *context);

/* Makes `addresses` the whole set to listen on, at start and at each reload; port 0 takes any free
 * port. An address that is already in the set keeps its socket and port, and sessions never notice.
 * Each new one is logged as "iSCSI: listening on ADDRESS:PORT". After a failure the earlier set is
 * still in force. */
bool iscsi_target_listen(struct iscsi_target *target, const struct sockaddr_storage *addresses,
                         size_t count, struct error *error);

/* Where the address at `index` of that set is bound, with its real port; NULL past the end. */
const struct sockaddr_storage *iscsi_target_address(const struct iscsi_target *target,
                                                    size_t index);

/* After the policy has changed: ends each session whose host is no longer admitted to its target,
 * or now needs CHAP and logged in without. A changed secret ends no session. */
void iscsi_target_recheck(struct iscsi_target *target);

/* Call after gateway_shut_down(). Closes every nexus before it returns, and uses neither the
 * gateway nor the policy again. Hosts get up to a second to take their last answers; then the
 * target frees itself and no longer keeps the loop running. */
void iscsi_target_stop(struct iscsi_target *target);
