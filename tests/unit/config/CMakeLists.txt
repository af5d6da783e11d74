adtgw_test_folder(config unit USES config)
