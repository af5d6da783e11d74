adtgw_library(client USES base scsi PkgConfig::ISCSI PkgConfig::JANSSON)
