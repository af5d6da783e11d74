adtgw_test_folder(scripts unit)
