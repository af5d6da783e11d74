adtgw_test_folder(link system)
