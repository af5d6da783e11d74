adtgw_library(gateway_fuzz_rig SOURCES hostile_library.c rig.c USES simulation_world)
adtgw_fuzzer(bridge USES gateway_fuzz_rig)
adtgw_fuzzer(state_files USES gateway_fuzz_rig)
