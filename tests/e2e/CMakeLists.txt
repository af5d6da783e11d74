adtgw_test_folder(e2e system USES test_support)
