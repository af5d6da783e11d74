cmake_minimum_required(VERSION 3.22)
project(adtgw VERSION 0.2.0 LANGUAGES C)

option(ADTGW_TESTS "Build the tests and the benchmark" ON)
option(ADTGW_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(ADTGW_PLANTED_FAULTS "Build copies of the product with faults that the tests must find" OFF)
option(ADTGW_FUZZ "Link the fuzzers with libFuzzer (needs clang)" OFF)

include(GNUInstallDirs)
include(cmake/Compiler.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Targets.cmake)

foreach(part base scsi adt config sysfs backends bridge handlers/iscsi handlers/tcmu handlers/lio
        gateway/daemon gateway/http gateway/client gateway/doctor gateway/setup gateway/trace
        gateway/cli simulator packaging)
  add_subdirectory(${part})
endforeach()

if(ADTGW_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
