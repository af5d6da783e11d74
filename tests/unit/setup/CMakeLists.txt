adtgw_test_folder(setup unit USES setup lio_test_helpers)
