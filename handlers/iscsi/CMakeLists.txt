# The core has no I/O, and leaves bridge/frontend.h to whoever links it.
file(GLOB core CONFIGURE_DEPENDS core/*.c)
adtgw_library(iscsi_core SOURCES ${core} USES base scsi PkgConfig::ISAL PkgConfig::NETTLE)
adtgw_library(iscsi_target USES iscsi_core bridge PkgConfig::UV)
