# What the commands that talk to a running daemon need.
set(control_sources control_client.c control_protocol.c)
adtgw_library(control SOURCES ${control_sources} USES base PkgConfig::JANSSON)

file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.c)
list(REMOVE_ITEM sources ${control_sources})
adtgw_library(daemon SOURCES ${sources}
              USES control config bridge backend_adt adt_io backend_direct iscsi_target tcmu_server http trace_capture
                   PkgConfig::SYSTEMD PkgConfig::UV)
