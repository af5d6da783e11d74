adtgw_library(backend SOURCES backend.c USES scsi PkgConfig::JANSSON)

# Each kind has a folder.
file(GLOB kinds CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(kind ${kinds})
  get_filename_component(folder ${kind} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
