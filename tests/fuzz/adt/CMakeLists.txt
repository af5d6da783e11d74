adtgw_fuzzer(adt_frames USES adt)
adtgw_fuzzer(adt_port USES adt)
