adtgw_test_folder(iscsi unit USES iscsi_core)
