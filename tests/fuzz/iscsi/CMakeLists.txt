adtgw_library(iscsi_fuzz_rig SOURCES ${PROJECT_SOURCE_DIR}/tests/unit/iscsi/rig.c USES iscsi_core)
adtgw_fuzzer(iscsi_pdu USES iscsi_fuzz_rig)
adtgw_fuzzer(iscsi_login_text USES iscsi_fuzz_rig)
