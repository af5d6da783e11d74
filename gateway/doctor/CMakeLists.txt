adtgw_library(doctor USES adt_io config control lio scsi)
