adtgw_fuzzer(handler_socket SOURCES ${PROJECT_SOURCE_DIR}/tests/unit/tcmu/fake_gateway.c
             USES tcmu_server)
