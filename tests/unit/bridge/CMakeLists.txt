adtgw_test_folder(bridge unit USES bridge)
