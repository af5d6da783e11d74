# The shim is loaded into programs that were built without sanitizers, so it has none either.
add_library(sg_shim MODULE shim.c)
target_compile_options(sg_shim PRIVATE -fno-sanitize=all)
target_link_options(sg_shim PRIVATE -fno-sanitize=all)
set_target_properties(sg_shim PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY
                      ${PROJECT_BINARY_DIR}/bin)

add_executable(sg_relay relay.c)
target_link_libraries(sg_relay PRIVATE base PkgConfig::ISCSI)
set_target_properties(sg_relay PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
add_dependencies(sg_relay sg_shim)
