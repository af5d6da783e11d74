include(${PROJECT_SOURCE_DIR}/cmake/Tests.cmake)

adtgw_library(fuzz_replay SOURCES fuzz/replay.c USES base)

# Every folder here, or one level further down, that has a CMakeLists.txt is a part of the suite.
file(GLOB parts CONFIGURE_DEPENDS */CMakeLists.txt */*/CMakeLists.txt)
foreach(part ${parts})
  get_filename_component(folder ${part} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
