adtgw_guest_test(guest_sg test_sg.py)
set_property(TEST guest_sg APPEND PROPERTY ENVIRONMENT BACKEND_TABLE=$<TARGET_FILE:backend_table>)
add_dependencies(needs-guest_sg backend_table)
