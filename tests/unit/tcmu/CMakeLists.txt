adtgw_test_folder(handler unit USES tcmu_server tcmu_relay)
