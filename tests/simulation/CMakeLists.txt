file(GLOB sources CONFIGURE_DEPENDS world/*.c)
adtgw_library(simulation_world SOURCES ${sources} USES bridge backend_adt changer)

file(GLOB sources CONFIGURE_DEPENDS *.c model/*.c)
add_library(simulation OBJECT ${sources})
target_link_libraries(simulation PUBLIC simulation_world)
foreach(function adt_port_set_events adt_send_command adt_send_unit_tmf adt_task_tmf_done
        adt_port_restart reservations_execute log_line malloc calloc reallocarray vasprintf free)
  target_link_options(simulation INTERFACE LINKER:--wrap=${function}) # see tap.c
endforeach()

add_executable(simulate)
target_link_libraries(simulate PRIVATE simulation)

# In parts, so that they run side by side.
foreach(first 1 61 121 181)
  adtgw_test(simulation_from_seed_${first} simulation COMMAND simulate --seed ${first} --seeds 60)
endforeach()
adtgw_test(simulation_with_unseen_damage simulation COMMAND simulate --seeds 120 --deliver-unseen)
adtgw_test(simulation_replay simulation
           COMMAND python3 ${CMAKE_CURRENT_SOURCE_DIR}/test_replay.py $<TARGET_FILE:simulate>)
include(planted_faults.cmake)
