adtgw_library(trace_capture SOURCES capture.c USES adt_io)
