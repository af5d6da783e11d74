adtgw_library(tcmu_common SOURCES channel.c device.c protocol.c USES base)
adtgw_library(tcmu_exports SOURCES exports.c USES config PkgConfig::NETTLE)
adtgw_library(tcmu_server SOURCES hub.c hub_device.c hub_drives.c hub_session.c
              server.c
              USES tcmu_common tcmu_exports scsi $<TARGET_NAME_IF_EXISTS:bridge> PkgConfig::JANSSON
                   PkgConfig::UV)
adtgw_library(tcmu_relay SOURCES plugin/relay.c plugin/ring.c plugin/session.c
              USES tcmu_common scsi Threads::Threads)

# The plug-in shares a process with tcmu-runner and other plug-ins, so it exports one name only.
add_library(handler_adt MODULE plugin/handler.c)
target_link_libraries(handler_adt PRIVATE tcmu_relay)
target_link_options(handler_adt PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(handler_adt PROPERTIES PREFIX "" C_VISIBILITY_PRESET hidden
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
install(TARGETS handler_adt LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/tcmu-runner)
