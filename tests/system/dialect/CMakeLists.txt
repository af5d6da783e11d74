adtgw_test_folder(dialect system)
