# For each check, a fault in the product that must break it.
include(PlantFault.cmake)

# Further arguments are for the simulation.
function(planted_fault name check file text replacement)
  plant_fault(simulation_catches_${name} ${file} "${text}" "${replacement}"
              CAUGHT "broke \"${check}\"" USES simulation
              ARGUMENTS --seeds 1000 --until ${check} ${ARGN})
endfunction()

set(bridge bridge)

planted_fault(repeated_frame once adt/link_receive.c
  "if (behind > 0) {"
  "if (behind > 0) {
       if (frame->kind == ADT_REQUEST && frame->payload[4] == OP_MOVE_MEDIUM) pass_up(port, frame);")
planted_fault(lost_link_as_success outcome ${bridge}/hosts/task.c
  "result->outcome != BACKEND_ANSWERED" "result->outcome == BACKEND_FAILED")
planted_fault(lost_link_as_refusal outcome ${bridge}/hosts/task.c
  "task->reached_link ? SENSE_LINK_FAILURE" "false ? SENSE_LINK_FAILURE")
planted_fault(no_time_limit ending ${bridge}/hosts/command.c
  "!site_is_due(unit->site, task->deadline)"
  "task_reached_link(task) || !site_is_due(unit->site, task->deadline)")
planted_fault(short_data data adt/target.c
  "completion->data_in, completion->data_in_length"
  "completion->data_in, MIN(completion->data_in_length, 1000)")
planted_fault(early_time_limit error backends/backend.c
  "return limits->command;" "return 1;")
planted_fault(abort_kept_from_library abort ${bridge}/hosts/task_management.c
  "return task->request && request_needs_abort(task->request);" "return false;")
planted_fault(read_only_host_moves access ${bridge}/hosts/command.c
  "task->path->read_only &&" "task->cdb[0] != OP_MOVE_MEDIUM && task->path->read_only &&")
planted_fault(queued_command_unchecked reservation ${bridge}/bridge.c
  "!command_admit(task)" "task->path->attentions.count > 0 && !command_admit(task)")
planted_fault(failed_write_as_success durable ${bridge}/hosted/reserve.c
  "if (durable &&" "if (true &&")
planted_fault(allow_not_summed prevent ${bridge}/hosted/prevent.c
  "is_wanted(prevent, NULL)" "prevent->lock == LOCK_CLOSED")
planted_fault(aer_ignored page backends/adt/backend.c
  "i < aer->mode.count" "false")
planted_fault(moved_slot_kept inventory ${bridge}/hosted/inventory_cache.c
  "slot_store_forget(&cache->slots, move.destination);" "")
planted_fault(attention_for_one_host attention-lost ${bridge}/hosted/attention.c
  "paths_pass_on(unit, sense);"
  "if (task_of(request)) unit_attention_raise(&path_of(request)->attentions, sense);")
planted_fault(reset_told_twice attention-invented ${bridge}/hosts/path.c
  ".expected = true" ".expected = false")
planted_fault(login_not_retried service adt/link_login.c
  "return waiting ? port->login.deadline" "return false ? port->login.deadline")
planted_fault(exchange_rests_for_ever exchanges adt/exchange_ids.c
  "awaits_barrier(exchange) && exchange->mark < order"
  "id > 1 && awaits_barrier(exchange) && exchange->mark < order")
planted_fault(function_leaked memory ${bridge}/hosts/task_management.c
  "free(function);" "")
planted_fault(move_not_checked phantom ${bridge}/stores/move_evidence.c
  "wrong |= was_not_there" "wrong &= was_not_there" --deliver-unseen)
planted_fault(cleaning_tape_as_evidence false-alarm ${bridge}/stores/move_evidence.c
  "return same_tape(&from->before, &from->after) &&" "return true &&")
planted_fault(move_passes_a_poll belief ${bridge}/dispatch/order.c
  "motion && !dispatch_has_sent(dispatcher, request_takes_attention)" "motion")
planted_fault(lost_attention_not_made_good belief ${bridge}/hosted/attention.c
  "may_have_missed = attention->was_up;" "may_have_missed = false;")
planted_fault(returning_host_not_told attention-lost ${bridge}/stores/host_memory.c
  "!is_new || memory->blind" "memory->blind")
planted_fault(link_restarted_under_a_move patience ${bridge}/dispatch/time_limit.c
  "request->overdue && request_is_awaited(other)" "false")
planted_fault(any_lost_move_has_arrived outcome ${bridge}/hosted/move_check.c
  "move_has_arrived(&move->evidence, undisturbed)" "true")
