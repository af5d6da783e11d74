adtgw_fuzzer(config USES config)
