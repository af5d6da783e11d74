adtgw_library(client USES base control scsi PkgConfig::ISCSI PkgConfig::JANSSON)
