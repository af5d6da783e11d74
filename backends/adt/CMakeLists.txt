adtgw_library(backend_adt USES backend adt config)
