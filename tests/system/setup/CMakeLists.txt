adtgw_test_folder(setup system)
