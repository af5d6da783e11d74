adtgw_library(backend_presence SOURCES presence.c USES backend PkgConfig::UV)
adtgw_library(backend_direct SOURCES open.c USES backend_iscsi backend_sg)
