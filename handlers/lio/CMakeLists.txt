adtgw_library(lio USES tape_devices tcmu_common tcmu_exports config scsi PkgConfig::JANSSON
              PkgConfig::SYSTEMD)
