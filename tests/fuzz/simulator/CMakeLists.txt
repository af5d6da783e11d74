set(pair ${PROJECT_SOURCE_DIR}/tests/unit/simulator/pair.c)
adtgw_fuzzer(changer_commands SOURCES ${pair} USES changer)
adtgw_fuzzer(simulator_control SOURCES ${pair} USES simulator)
adtgw_fuzzer(simulator_inventory USES simulator)
