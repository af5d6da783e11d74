# The page is served as one file: its style and script are put in place, and the result compiled in.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS
             page/page.html page/page.css page/page.js)
file(READ page/page.html page)
file(READ page/page.css style)
file(READ page/page.js script)
string(REPLACE "<style></style>" "<style>${style}</style>" page "${page}")
string(REPLACE "<script></script>" "<script>${script}</script>" page "${page}")
string(HEX "${page}" bytes)
string(REGEX REPLACE "(..)" "0x\\1," bytes "${bytes}")
file(CONFIGURE OUTPUT page_text.c CONTENT [[
#include "gateway/http/routes.h"
static const unsigned char bytes[] = {@bytes@ 0};
const char *const page_text = (const char *)bytes;
]] @ONLY)

adtgw_library(http SOURCES metrics.c routes.c server.c ${CMAKE_CURRENT_BINARY_DIR}/page_text.c
              USES base PkgConfig::JANSSON PkgConfig::MICROHTTPD PkgConfig::NETTLE PkgConfig::UV)
