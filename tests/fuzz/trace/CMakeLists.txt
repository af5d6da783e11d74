adtgw_fuzzer(trace_capture USES trace)
adtgw_fuzzer(trace_follower USES trace)
