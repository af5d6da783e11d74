adtgw_test_folder(backend_unit unit USES backend_direct)
