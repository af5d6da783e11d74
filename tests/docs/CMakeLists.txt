# Checks of the documents and manual pages. `./run lint` runs them, and `./run test` does not.
adtgw_test_folder(docs docs USES config_test_helpers)

get_directory_property(checks TESTS)
list(TRANSFORM checks PREPEND needs-)
add_custom_target(docs_checks)
add_dependencies(docs_checks ${checks})
