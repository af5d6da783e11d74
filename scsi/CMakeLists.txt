adtgw_library(scsi USES base)
