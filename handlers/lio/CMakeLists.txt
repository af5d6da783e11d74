adtgw_library(tape_devices SOURCES drive_match.c tape_devices.c USES base)

file(GLOB sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/(drive_match|tape_devices)\\.c$")
adtgw_library(lio SOURCES ${sources}
              USES tape_devices tcmu_common tcmu_exports config scsi PkgConfig::JANSSON
                   PkgConfig::SYSTEMD)
