adtgw_library(line_shaper USES adt_io)
