adtgw_library(adt_io USES adt PkgConfig::UV PkgConfig::SERIALPORT)
