# adtgw_guest_test(NAME FILE [PACKAGE])
# A Python test that boots a guest, and so imports from here and from harness/. The first to run
# builds the image. With PACKAGE, the Debian package is built before it.
function(adtgw_guest_test name file)
  adtgw_test(${name} guest COMMAND python3 ${CMAKE_CURRENT_SOURCE_DIR}/${file} -v TIMEOUT 1800)
  set(add_path PYTHONPATH=path_list_append:${PROJECT_SOURCE_DIR}/tests/guest)
  set_tests_properties(${name} PROPERTIES ENVIRONMENT_MODIFICATION
                       "${add_path};${add_path}/harness")
  if("PACKAGE" IN_LIST ARGN)
    # These are the longest, so they start first.
    set_tests_properties(${name} PROPERTIES FIXTURES_REQUIRED package COST 1000)
  endif()
endfunction()

# The package is built, and checked by lintian, as a test of its own.
adtgw_test(package guest COMMAND ${PROJECT_SOURCE_DIR}/packaging/build-deb ${PROJECT_BINARY_DIR}
           TIMEOUT 1800)
set_tests_properties(package PROPERTIES FIXTURES_SETUP package)

adtgw_guest_test(guest_hosted test_hosted.py)
adtgw_guest_test(guest_passthrough test_passthrough.py)
adtgw_guest_test(guest_admin test_admin.py)
adtgw_guest_test(guest_loads test_loads.py)
