add_executable(line_uart test_uart.c stand_in.c)
target_link_libraries(line_uart PRIVATE adt_io PkgConfig::CMOCKA)
target_link_options(line_uart PRIVATE -Wl,--wrap=sp_open)
adtgw_test(line_uart unit COMMAND line_uart)
