adtgw_fuzzer(adc_commands USES backend_adt)
