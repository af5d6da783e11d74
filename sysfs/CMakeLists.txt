adtgw_library(tape_devices USES base)
