adtgw_library(trace_capture SOURCES capture.c USES adt_io)
adtgw_library(trace SOURCES describe.c printer.c USES trace_capture scsi)
