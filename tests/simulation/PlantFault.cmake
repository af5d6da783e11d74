include_guard()

# plant_fault(TEST FILE TEXT REPLACEMENT CAUGHT regex USES library... [ARGUMENTS argument...]
#             [RUNNER command...])
# Builds a test program with a copy of FILE in which TEXT is replaced. The copy comes before the
# libraries, so the linker leaves the original out. The test passes only if the program's output
# matches CAUGHT, and fails if TEXT is no longer there. RUNNER is given the program to run.
# These tests exist only with ADTGW_PLANTED_FAULTS, and have the label "planted".
function(plant_fault test file text replacement)
  if(NOT ADTGW_PLANTED_FAULTS)
    return()
  endif()
  cmake_parse_arguments(ARG "" "CAUGHT" "USES;ARGUMENTS;RUNNER" ${ARGN})
  set(original ${PROJECT_SOURCE_DIR}/${file})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${original})
  file(READ ${original} source)
  string(FIND "${source}" "${text}" position)
  if(position EQUAL -1)
    adtgw_test(${test} planted COMMAND sh -c
               "echo '${file} has changed: plant this fault anew' && false")
    return()
  endif()
  string(REPLACE "${text}" "${replacement}" source "${source}")
  set(copy ${CMAKE_CURRENT_BINARY_DIR}/planted/${test}.c)
  file(CONFIGURE OUTPUT ${copy} CONTENT "@source@" @ONLY)

  add_executable(${test} ${copy})
  target_compile_options(${test} PRIVATE -w)
  target_link_libraries(${test} PRIVATE ${ARG_USES})
  set_target_properties(${test} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  adtgw_test(${test} planted COMMAND ${ARG_RUNNER} $<TARGET_FILE:${test}> ${ARG_ARGUMENTS})
  set_tests_properties(${test} PROPERTIES PASS_REGULAR_EXPRESSION "${ARG_CAUGHT}")
endfunction()
