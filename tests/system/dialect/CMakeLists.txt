adtgw_test_folder(dialect system USES test_support)
