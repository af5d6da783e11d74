adtgw_test_folder(backend system USES test_support backend_adt backend_direct adt_io)
