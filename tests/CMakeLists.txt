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

# Only this test gets the path, so that checkouts can share the others through ccache.
set_source_files_properties(server/reference_test.cc PROPERTIES
                            COMPILE_DEFINITIONS LARDER_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
