# The package is built, and checked by lintian, as a test of its own; the guest then installs it.
adtgw_test(package guest COMMAND ${PROJECT_SOURCE_DIR}/packaging/build-deb ${PROJECT_BINARY_DIR}
           TIMEOUT 1800)
adtgw_guest_test(guest_appliance test_appliance.py)
set_tests_properties(package PROPERTIES FIXTURES_SETUP package)
set_tests_properties(guest_appliance PROPERTIES FIXTURES_REQUIRED package)
