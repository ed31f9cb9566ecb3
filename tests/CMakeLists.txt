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
larder_unit_tests(tools larder_bench)
