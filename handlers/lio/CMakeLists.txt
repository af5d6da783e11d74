adtgw_library(lio USES tcmu_common tcmu_exports config PkgConfig::SYSTEMD)
