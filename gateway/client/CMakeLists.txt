adtgw_library(client USES backend_direct base control scsi PkgConfig::JANSSON)
