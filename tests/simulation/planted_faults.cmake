# For each check, a fault in the product that must break it.
include(PlantFault.cmake)

# Further arguments are for the simulation.
function(planted_fault name check file text replacement)
  plant_fault(simulation_catches_${name} ${file} "${text}" "${replacement}"
              CAUGHT "broke \"${check}\"" USES simulation
              ARGUMENTS --seeds 1000 --until ${check} ${ARGN})
endfunction()

planted_fault(repeated_frame once adt/link_receive.c
  "if (behind > 0) {"
  "if (behind > 0) {
       if (frame->kind == ADT_REQUEST && frame->payload[4] == OP_MOVE_MEDIUM) pass_up(port, frame);")
planted_fault(lost_link_as_success outcome bridge/unit/task.c
  "result->outcome == BACKEND_ANSWERED" "result->outcome != BACKEND_FAILED")
planted_fault(lost_link_as_refusal outcome bridge/unit/task.c
  "request->state == REQUEST_QUEUED ? SENSE_OFFLINE" "true ? SENSE_OFFLINE")
planted_fault(any_lost_move_has_arrived outcome bridge/changer/move_check.c
  "move_has_arrived(&move->evidence, undisturbed)" "true")
planted_fault(move_not_checked phantom bridge/changer/move_evidence.c
  "wrong |= " "wrong &= " --deliver-unseen)
planted_fault(contradicted_move_is_good phantom bridge/changer/move_check.c
  "must not deliver the library's GOOD. */
        task->state = TASK_HELD;" "*/" --deliver-unseen)
planted_fault(cleaning_tape_as_evidence false-alarm bridge/changer/move_evidence.c
  "return same_tape(&from->before, &from->after);" "return true;")
planted_fault(no_wait_for_late_status false-alarm bridge/changer/move_check.c
  "runtime_status_lag(check->runtime)" "2 * SECOND")
planted_fault(slow_query_aborted transparent bridge/unit/time_limit.c
  "request->sent_at + request->command.time_limit * SECOND" "request->sent_at")
planted_fault(move_waits_for_a_label transparent bridge/changer/move_check.c
  "move->stage = CHECK_MOVING;"
  "if (move->evidence.elements[0].before.full && !move->evidence.elements[0].before.label[0]) {
       turn_to(check, 0); pause_reading(check);
   } else {
       move->stage = CHECK_MOVING;
   }")
planted_fault(move_passes_a_poll belief bridge/unit/order.c
  "motion && !dispatch_find_sent(dispatcher, request_takes_attention)" "motion")
planted_fault(lost_attention_not_made_good belief bridge/hosted/attention.c
  "may_have_missed = attention->was_up;" "may_have_missed = false;")
planted_fault(link_restarted_under_a_move patience bridge/unit/time_limit.c
  "restarts_link(request) && is_awaited" "false")
planted_fault(no_time_limit ending bridge/unit/task.c
  "task_fail(task, SENSE_LINK_TIMEOUT);"
  "if (!task_reached_link(task)) task_fail(task, SENSE_LINK_TIMEOUT);")
planted_fault(short_data data adt/target.c
  "completion->data_in, completion->data_in_length"
  "completion->data_in, MIN(completion->data_in_length, 1000)")
planted_fault(early_time_limit error bridge/unit/runtime.c
  "return limits->command * SECOND;" "return SECOND;")
planted_fault(abort_kept_from_library abort bridge/unit/task_management.c
  "return task->state == TASK_ASKING && request_needs_abort(task->request);" "return false;")
planted_fault(read_only_host_moves access bridge/unit/command.c
  "task->path->read_only &&" "task->cdb[0] != OP_MOVE_MEDIUM && task->path->read_only &&")
planted_fault(queued_command_unchecked reservation bridge/unit/unit.c
  "!command_admit(task)" "task->path->attentions.count > 0 && !command_admit(task)")
planted_fault(failed_write_as_success durable bridge/hosted/reserve.c
  "reserve->file.state == SAVED_SOUND" "true")
planted_fault(allow_not_summed prevent bridge/hosted/prevent.c
  "is_wanted(prevent, NULL)" "prevent->lock == LOCK_CLOSED")
planted_fault(aer_ignored page backends/adt/backend.c
  "i < aer->mode.count" "false")
planted_fault(moved_slot_kept inventory bridge/changer/inventory_cache.c
  "slot_store_forget(&cache->slots, move.destination);" "")
planted_fault(late_status_kept inventory bridge/changer/inventory_cache.c
  "element_map_lags(&cache->expected, slot.address, read_at)" "false")
planted_fault(attention_for_one_host attention-lost bridge/hosted/attention.c
  "paths_pass_on(unit, sense);"
  "if (task_of(request)) unit_attention_raise(&path_of(request)->attentions, sense);")
planted_fault(returning_host_not_told attention-lost bridge/unit/host_memory.c
  "session_was_seen || host_was_seen || memory->is_partial" "memory->is_partial")
planted_fault(reset_told_twice attention-invented bridge/unit/path.c
  ".expected = true" ".expected = false")
planted_fault(login_not_retried service adt/link_login.c
  "return waiting ? port->login.deadline" "return false ? port->login.deadline")
planted_fault(exchange_rests_for_ever exchanges adt/exchange_ids.c
  "awaits_barrier(exchange) && exchange->mark < order"
  "id > 1 && awaits_barrier(exchange) && exchange->mark < order")
planted_fault(tmf_leaked memory bridge/unit/task_management.c
  "free(tmf);" "")
