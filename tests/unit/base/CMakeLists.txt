adtgw_test_folder(base unit USES base)
