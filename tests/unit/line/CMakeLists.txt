adtgw_test_folder(cable unit USES line_shaper)
