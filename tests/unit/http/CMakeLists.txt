adtgw_test_folder(http unit USES http)
