adtgw_test_folder(inventory_cache simulation USES simulation_world test_support)
add_dependencies(needs-inventory_cache_tgt test_programs)

# Faults in the product that the differential test must find.
include(${PROJECT_SOURCE_DIR}/tests/simulation/PlantFault.cmake)
add_library(differential OBJECT test_differential.c)
target_link_libraries(differential PUBLIC inventory_cache_test_helpers)

function(planted_cache_fault name file text replacement)
  plant_fault(inventory_cache_catches_${name} bridge/${file} "${text}" "${replacement}"
              CAUGHT "an answer that is not the library's" USES differential)
endfunction()

planted_cache_fault(unfetched_attention hosted/inventory_cache.c
  "attention_has_probed_for(cache->attention, task)" "true")
planted_cache_fault(forgotten_abort hosted/robot.c
  "doubt(robot, request->command.cdb[0]);" "")
planted_cache_fault(forgotten_crash hosted/robot.c "json_is_true(moving)" "false")
planted_cache_fault(doubt_ends_offline hosted/robot.c
  "robot->in_doubt_until = TIME_NEVER;" "")
planted_cache_fault(second_destination_kept hosted/inventory_cache.c
  "if (move.exchange)" "if (false)")
