adtgw_test_folder(setup system USES setup test_support)
