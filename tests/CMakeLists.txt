find_package(GTest REQUIRED)

# Optimising the tests would take longer than running them.
add_compile_options(-O0)
larder_precompile(larder_tests_precompiled "<cmake/precompiled.h>;<gtest/gtest.h>")
target_link_libraries(larder_tests_precompiled PRIVATE GTest::gtest)

# One test program for each layer: tests/<folder> becomes <folder>_test.
function(larder_unit_tests folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cc)
  list(FILTER sources EXCLUDE REGEX "/main\\.cc$")
  if(sources)
    add_executable(${folder}_test ${sources})
    target_link_libraries(${folder}_test ${ARGN} GTest::gmock GTest::gtest_main)
    target_precompile_headers(${folder}_test REUSE_FROM larder_tests_precompiled)
  endif()
endfunction()

larder_unit_tests(encoding larder_encoding)
larder_unit_tests(engine larder_engine)
larder_unit_tests(server larder_server)
larder_unit_tests(fuzz larder_server)
larder_unit_tests(simulation larder_engine)
larder_unit_tests(tools larder_bench)

# A long simulation spends a third of its time in these unless they are optimised, and a fifth in
# the C library's allocator.
set_source_files_properties(
  simulation/disk.cc simulation/model.cc simulation/simulation.cc
  PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O2> SKIP_PRECOMPILE_HEADERS ON)
if(NOT LARDER_SANITIZE)
  target_link_libraries(simulation_test PkgConfig::jemalloc)
endif()

# Only this test gets the path, so that checkouts can share the others through ccache.
set_source_files_properties(server/reference_test.cc PROPERTIES
                            COMPILE_DEFINITIONS LARDER_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
