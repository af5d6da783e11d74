# adtgw_guest_test(NAME FILE)
# A Python test that boots a guest, and so imports from here and from harness/. The first to run
# builds the image.
function(adtgw_guest_test name file)
  adtgw_test(${name} guest COMMAND python3 ${CMAKE_CURRENT_SOURCE_DIR}/${file} -v TIMEOUT 1800)
  set(add_path PYTHONPATH=path_list_append:${PROJECT_SOURCE_DIR}/tests/guest)
  set_tests_properties(${name} PROPERTIES ENVIRONMENT_MODIFICATION
                       "${add_path};${add_path}/harness")
endfunction()

adtgw_guest_test(guest_hosted test_hosted.py)
adtgw_guest_test(guest_passthrough test_passthrough.py)
adtgw_guest_test(guest_admin test_admin.py)
