adtgw_test_folder(bay system USES test_support)
