adtgw_fuzzer(client_answers USES client)
adtgw_fuzzer(client_dialogue USES client)
