adtgw_test_folder(client unit USES client)
