# What tests start from ADTGW_BIN_DIR.
add_custom_target(test_programs)
add_dependencies(test_programs adtgw adtsim handler_adt sg_relay)

# adtgw_test(NAME LABEL COMMAND argument... [TIMEOUT seconds])
# Registers a test. It finds the built programs through ADTGW_BIN_DIR and the checkout through
# ADTGW_SOURCE_DIR, both in its environment. The time-out only ends a hung test.
# The target needs-NAME builds the targets that COMMAND names, and test_programs unless LABEL is
# unit, fuzz or simulation. Give it any other need with add_dependencies().
function(adtgw_test name label)
  cmake_parse_arguments(ARG "" "TIMEOUT" "COMMAND" ${ARGN})
  if(NOT label MATCHES "^(unit|system|simulation|fuzz|guest|planted|docs)$")
    message(FATAL_ERROR "${name}: ./run would never run a test with the label '${label}'")
  endif()
  if(NOT ARG_TIMEOUT)
    set(ARG_TIMEOUT 300)
  endif()
  add_test(NAME ${name} COMMAND ${ARG_COMMAND})
  set(environment ADTGW_BIN_DIR=${PROJECT_BINARY_DIR}/bin ADTGW_SOURCE_DIR=${PROJECT_SOURCE_DIR}
      UBSAN_OPTIONS=print_stacktrace=1 PYTHONDONTWRITEBYTECODE=1
      PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/support)
  set_tests_properties(${name} PROPERTIES LABELS ${label} TIMEOUT ${ARG_TIMEOUT}
                       ENVIRONMENT "${environment}")

  string(REGEX MATCHALL "TARGET_FILE:[^>]+" needs "${ARG_COMMAND}")
  list(TRANSFORM needs REPLACE "TARGET_FILE:" "")
  list(GET ARG_COMMAND 0 program)
  if(TARGET ${program})
    list(APPEND needs ${program})
  endif()
  if(NOT label MATCHES "^(unit|fuzz|simulation)$")
    list(APPEND needs test_programs)
  endif()
  add_custom_target(needs-${name})
  if(needs)
    add_dependencies(needs-${name} ${needs})
  endif()
endfunction()

# adtgw_test_folder(PREFIX LABEL [USES library...])
# Makes the test PREFIX_NAME from each test_NAME.c (cmocka) and test_NAME.py (unittest) of the
# current folder. The folder's other C files are helpers, linked into each of its C tests.
function(adtgw_test_folder prefix label)
  cmake_parse_arguments(ARG "" "" "USES" ${ARGN})
  file(GLOB helpers CONFIGURE_DEPENDS *.c)
  list(FILTER helpers EXCLUDE REGEX "/test_[^/]*$")
  set(uses ${ARG_USES} PkgConfig::CMOCKA)
  if(helpers)
    adtgw_library(${prefix}_test_helpers SOURCES ${helpers} USES ${uses})
    set(uses ${prefix}_test_helpers)
  endif()
  file(GLOB tests CONFIGURE_DEPENDS test_*.c test_*.py)
  foreach(file ${tests})
    get_filename_component(stem ${file} NAME_WE)
    string(REGEX REPLACE "^test" ${prefix} name ${stem})
    if(file MATCHES "\\.py$")
      adtgw_test(${name} ${label} COMMAND python3 ${file})
    else()
      add_executable(${name} ${file})
      target_link_libraries(${name} PRIVATE ${uses})
      adtgw_test(${name} ${label} COMMAND ${name})
    endif()
  endforeach()
endfunction()

# adtgw_fuzzer(NAME [SOURCES file...] [USES library...])
# Builds fuzz_NAME from fuzz_NAME.c: with libFuzzer under ADTGW_FUZZ, and otherwise as a test that
# replays tests/fuzz/corpus/NAME.
function(adtgw_fuzzer name)
  cmake_parse_arguments(ARG "" "" "SOURCES;USES" ${ARGN})
  add_executable(fuzz_${name} fuzz_${name}.c ${ARG_SOURCES})
  target_link_libraries(fuzz_${name} PRIVATE ${ARG_USES})
  set_target_properties(fuzz_${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY
                        ${PROJECT_BINARY_DIR}/fuzzers)
  if(ADTGW_FUZZ)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  else()
    target_link_libraries(fuzz_${name} PRIVATE fuzz_replay)
    adtgw_test(fuzz_${name} fuzz
               COMMAND fuzz_${name} ${PROJECT_SOURCE_DIR}/tests/fuzz/corpus/${name})
  endif()
endfunction()
