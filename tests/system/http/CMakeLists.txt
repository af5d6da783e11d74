adtgw_test_folder(http system)
