adtgw_test_folder(simulator unit USES simulator)
