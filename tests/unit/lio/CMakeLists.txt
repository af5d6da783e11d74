adtgw_test_folder(lio unit USES lio)
