adtgw_library(changer USES adt scsi)
