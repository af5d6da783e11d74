adtgw_library(config USES base PkgConfig::INIH)
