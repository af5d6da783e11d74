adtgw_library(adt USES base scsi)
