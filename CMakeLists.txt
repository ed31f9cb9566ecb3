cmake_minimum_required(VERSION 3.25)
project(larder VERSION 0.1.0 LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Release or Debug" FORCE)
endif()
option(BUILD_TESTING "Build the unit tests" ON)

include(cmake/toolchain.cmake)
include(cmake/dependencies.cmake)

# larder_precompile(<target> <header>): a target whose precompiled header others can reuse.
function(larder_precompile name header)
  file(CONFIGURE OUTPUT ${name}.cc CONTENT "")
  add_library(${name} OBJECT ${CMAKE_CURRENT_BINARY_DIR}/${name}.cc)
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PRIVATE fmt::fmt)
  target_precompile_headers(${name} PRIVATE ${header})
endfunction()

larder_precompile(larder_precompiled <cmake/precompiled.h>)

# A library of every source file under a folder.
function(larder_layer name folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cc)
  list(FILTER sources EXCLUDE REGEX "/main\\.cc$")
  add_library(${name} STATIC ${sources})
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PUBLIC ${ARGN})
  target_precompile_headers(${name} REUSE_FROM larder_precompiled)
endfunction()

file(GLOB messages CONFIGURE_DEPENDS proto/*.proto)
add_library(larder_proto STATIC ${messages})
protobuf_generate(TARGET larder_proto IMPORT_DIRS ${PROJECT_SOURCE_DIR})
target_include_directories(larder_proto SYSTEM PUBLIC ${PROJECT_BINARY_DIR})
target_link_libraries(larder_proto PUBLIC protobuf::libprotobuf)

larder_layer(larder_encoding encoding larder_proto absl::statusor absl::strings fmt::fmt PkgConfig::xxhash
             PkgConfig::lzf PkgConfig::isal)

# GCC 12 warns falsely of moving a string whose size it has seen tested.
set_source_files_properties(encoding/hyperloglog/sketch.cc PROPERTIES
                            COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-Wno-stringop-overread>)
set_source_files_properties(encoding/version.cc PROPERTIES
                            COMPILE_DEFINITIONS LARDER_VERSION="${PROJECT_VERSION}")

larder_layer(larder_engine engine larder_encoding RocksDB PkgConfig::isal Threads::Threads
             absl::flat_hash_map absl::flat_hash_set lua)

larder_layer(larder_server server larder_engine PkgConfig::uv PkgConfig::openssl)
file(GLOB_RECURSE lua_users CONFIGURE_DEPENDS engine/scripting/*.cc server/scripting/*.cc)
set_source_files_properties(${lua_users} PROPERTIES INCLUDE_DIRECTORIES "${lua_INCLUDE_DIRS}")
target_link_libraries(larder_server PRIVATE PkgConfig::microhttpd absl::failure_signal_handler)
include(cmake/status_page.cmake)
add_executable(larder-server server/main.cc)
target_link_libraries(larder-server larder_server)

larder_layer(larder_bench tools/bench larder_encoding Threads::Threads)
add_executable(larder-bench tools/bench/main.cc)
target_link_libraries(larder-bench larder_bench)

larder_layer(larder_dump tools/dump larder_engine absl::strings PkgConfig::rapidjson)
add_executable(larder-dump tools/dump/main.cc)
target_link_libraries(larder-dump larder_dump)

# A sanitizer brings its own allocator.
if(NOT LARDER_SANITIZE)
  target_link_libraries(larder-server PkgConfig::jemalloc)
  target_link_libraries(larder-dump PkgConfig::jemalloc)
endif()

# tools/fuzz builds this, with Clang.
if(LARDER_SANITIZE MATCHES fuzzer)
  file(GLOB targets CONFIGURE_DEPENDS tests/fuzz/*.cc)
  list(FILTER targets EXCLUDE REGEX "_test\\.cc$")
  add_executable(fuzzer ${targets})
  target_link_libraries(fuzzer larder_server -fsanitize=fuzzer)
  target_precompile_headers(fuzzer REUSE_FROM larder_precompiled)
endif()

include(cmake/install.cmake)

if(BUILD_TESTING)
  add_subdirectory(tests)
endif()
