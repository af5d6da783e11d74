adtgw_test_folder(transparency system)

# In parts, so that they run side by side.
foreach(mode Passthrough Hosted Cached)
  string(TOLOWER transparency_loads_${mode} name)
  adtgw_test(${name} system COMMAND python3 ${CMAKE_CURRENT_SOURCE_DIR}/loads.py ${mode})
endforeach()

# A gateway that answers MODE SENSE from its cache with no probe must fail the scripts.
include(${PROJECT_SOURCE_DIR}/tests/simulation/PlantFault.cmake)
get_target_property(libraries adtgw LINK_LIBRARIES)
plant_fault(transparency_catches_no_probe bridge/hosted/cached_pages.c
  "opcode == OP_INQUIRY ||" "true ||"
  CAUGHT "mtx can tell" USES $<TARGET_OBJECTS:adtgw> ${libraries}
  RUNNER python3 ${CMAKE_CURRENT_SOURCE_DIR}/test_scripts.py -k well_behaved --gateway)
