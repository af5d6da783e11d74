adtgw_fuzzer(client_answers USES client)
