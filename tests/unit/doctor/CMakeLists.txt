adtgw_test_folder(doctor unit USES doctor)
