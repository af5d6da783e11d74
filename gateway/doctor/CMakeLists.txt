adtgw_library(doctor USES adt_io backend_adt backend_direct config control lio scsi)
