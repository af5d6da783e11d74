file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
adtgw_library(bridge SOURCES ${sources} USES backend config PkgConfig::ISAL)
