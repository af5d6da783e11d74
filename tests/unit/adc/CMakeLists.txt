adtgw_test_folder(adc unit USES backend_adt)
