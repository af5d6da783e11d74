adtgw_test_folder(adt unit USES adt_io line_shaper)
