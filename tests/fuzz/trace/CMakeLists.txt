adtgw_fuzzer(trace_capture USES trace)
