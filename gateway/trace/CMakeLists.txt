adtgw_library(trace_capture SOURCES capture.c USES adt_io PkgConfig::JANSSON)
adtgw_library(trace SOURCES describe.c facts.c follower.c payloads.c phrases.c printer.c requests.c
              tally.c tap.c USES trace_capture scsi)
