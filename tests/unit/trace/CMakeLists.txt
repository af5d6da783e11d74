adtgw_test_folder(trace unit USES trace)
