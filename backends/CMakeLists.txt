adtgw_library(backend SOURCES backend.c USES scsi PkgConfig::JANSSON)
adtgw_library(backend_presence SOURCES presence.c USES backend PkgConfig::UV)

foreach(folder adt iscsi sg direct)
  add_subdirectory(${folder})
endforeach()
