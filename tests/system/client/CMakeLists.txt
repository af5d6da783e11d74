adtgw_test_folder(client system USES test_support)
