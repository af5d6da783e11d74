adtgw_library(backend_iscsi USES backend_presence PkgConfig::ISCSI)
