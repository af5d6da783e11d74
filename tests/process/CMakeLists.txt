adtgw_test_folder(process system USES test_support)
