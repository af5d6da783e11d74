adtgw_library(test_support USES simulator PkgConfig::CMOCKA PkgConfig::ISCSI PkgConfig::JANSSON)
add_dependencies(test_support sg_relay)
