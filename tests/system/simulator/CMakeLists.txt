adtgw_test_folder(adtsim system)
