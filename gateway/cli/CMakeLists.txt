adtgw_program(adtgw USES client config control daemon doctor lio setup trace)
