find_package(GTest REQUIRED)

# One test program for each layer: tests/<folder> becomes <folder>_test.
function(larder_unit_tests folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cc)
  if(sources)
    add_executable(${folder}_test ${sources})
    target_link_libraries(${folder}_test ${ARGN} GTest::gmock GTest::gtest_main)
  endif()
endfunction()

larder_unit_tests(encoding larder_encoding)
larder_unit_tests(engine larder_engine)
larder_unit_tests(server larder_server)
larder_unit_tests(tools larder_bench)

# Only the tests that keep generated docs fresh get the path, so that ccache can share the others.
file(GLOB_RECURSE documentation_tests CONFIGURE_DEPENDS server/config/options_test.cc *reference_test.cc)
set_source_files_properties(${documentation_tests} PROPERTIES
                            COMPILE_DEFINITIONS LARDER_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
