adtgw_test_folder(iscsi_system system USES test_support)
