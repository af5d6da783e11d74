adtgw_fuzzer(backend_url USES backend_iscsi)
