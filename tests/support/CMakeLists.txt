adtgw_library(test_support USES simulator PkgConfig::CMOCKA PkgConfig::ISCSI PkgConfig::JANSSON)
