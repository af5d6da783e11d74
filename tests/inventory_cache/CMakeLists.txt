adtgw_test_folder(inventory_cache simulation USES simulation_world test_support)
add_dependencies(needs-inventory_cache_tgt test_programs)

# Faults in the product that the differential test must find.
include(${PROJECT_SOURCE_DIR}/tests/simulation/PlantFault.cmake)
add_library(differential OBJECT test_differential.c)
target_link_libraries(differential PUBLIC inventory_cache_test_helpers)

function(planted_cache_fault name file text replacement)
  plant_fault(inventory_cache_catches_${name} bridge/changer/${file} "${text}" "${replacement}"
              CAUGHT "an answer that is not the library's" USES differential)
endfunction()

planted_cache_fault(unfetched_attention inventory_cache.c
  "!attention_park_for_probe(cache->attention, task, PROBE_WAIT_FULLY)" "true")
planted_cache_fault(forgotten_abort robot.c "lose_move(robot, request->command.cdb[0]);" "")
planted_cache_fault(forgotten_crash robot.c "json_is_true(moving)" "false")
planted_cache_fault(lost_move_ends_offline robot.c
  ": TIME_NEVER" ": runtime_now(robot->runtime) + robot->lost_move_limit")
planted_cache_fault(second_destination_kept inventory_cache.c "if (move.exchange)" "if (false)")
planted_cache_fault(blank_label_kept inventory_cache.c
  "element_is_unscanned(&slot) || element_awaits_label(&slot) ||" "")
