adtgw_test_folder(handler unit USES tcmu_server tcmu_relay lio_test_helpers)
