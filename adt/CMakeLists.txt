adtgw_library(adt USES base scsi)
add_subdirectory(io)
