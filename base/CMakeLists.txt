adtgw_library(base)
