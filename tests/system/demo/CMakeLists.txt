adtgw_test_folder(demo system)
