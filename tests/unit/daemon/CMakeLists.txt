adtgw_test_folder(daemon unit USES daemon)
