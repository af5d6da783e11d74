adtgw_test_folder(packaging system)
