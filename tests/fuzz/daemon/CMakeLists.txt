adtgw_fuzzer(control USES control)
