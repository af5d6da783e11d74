adtgw_test_folder(line system)
