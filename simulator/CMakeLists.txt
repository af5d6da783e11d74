add_subdirectory(changer)
add_subdirectory(line)

file(GLOB sources CONFIGURE_DEPENDS *.c backend/*.c control/*.c formats/*.c)
list(FILTER sources EXCLUDE REGEX "/main\\.c$")
adtgw_library(simulator SOURCES ${sources}
              USES changer line_shaper adt_io backend_direct PkgConfig::JANSSON PkgConfig::UV)
adtgw_program(adtsim SOURCES main.c USES simulator)
