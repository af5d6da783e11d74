# The sample config is compiled in, so that an unedited copy of it can be told from any other file.
set(sample ${PROJECT_SOURCE_DIR}/config/adtgw.conf)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sample})
file(READ ${sample} bytes HEX)
string(REGEX REPLACE "(..)" "0x\\1," bytes "${bytes}")
file(CONFIGURE OUTPUT sample_text.c CONTENT [[
#include "gateway/setup/setup.h"
static const unsigned char bytes[] = {@bytes@ 0};
const char *const setup_sample = (const char *)bytes;
]] @ONLY)

file(GLOB sources CONFIGURE_DEPENDS *.c)
adtgw_library(setup SOURCES ${sources} ${CMAKE_CURRENT_BINARY_DIR}/sample_text.c
              USES client config control doctor tape_devices)
