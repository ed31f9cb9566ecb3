# The libraries that Larder is built on, all from the system.

include(cmake/rocksdb.cmake)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(Protobuf REQUIRED)
find_package(absl REQUIRED)
if(LARDER_SANITIZE MATCHES "address|undefined" AND absl_VERSION VERSION_GREATER_EQUAL 20240722)
  # Abseil's hash tables would have another layout than in the system's library.
  add_compile_definitions(NDEBUG_SANITIZER)
  # With these checks GCC takes no function's address for a constant, which those tables need.
  add_compile_options(
    "$<$<CXX_COMPILER_ID:GNU>:-fno-sanitize=null,nonnull-attribute,returns-nonnull-attribute>")
endif()
find_package(fmt REQUIRED)
pkg_check_modules(uv REQUIRED IMPORTED_TARGET libuv)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
pkg_check_modules(isal REQUIRED IMPORTED_TARGET libisal)
pkg_check_modules(jemalloc REQUIRED IMPORTED_TARGET jemalloc)
pkg_check_modules(lzf REQUIRED IMPORTED_TARGET liblzf)
pkg_check_modules(openssl REQUIRED IMPORTED_TARGET libssl libcrypto)
pkg_check_modules(microhttpd REQUIRED IMPORTED_TARGET libmicrohttpd)
# Lua built as C++, whose errors unwind C++ frames. The modules' pkg-config files would add the C one.
# It is linked statically for the sake of engine/scripting/lua/long_strings.h.
pkg_check_modules(lua REQUIRED lua5.1-c++)
find_library(LUA_ARCHIVE liblua5.1-c++.a REQUIRED)
find_library(LUA_BITOP_ARCHIVE liblua5.1-bitop.a REQUIRED)
find_library(LUA_CJSON_ARCHIVE liblua5.1-cjson.a REQUIRED)
add_library(lua INTERFACE)
target_link_libraries(lua INTERFACE ${LUA_BITOP_ARCHIVE} ${LUA_CJSON_ARCHIVE} ${LUA_ARCHIVE})
target_link_options(lua INTERFACE LINKER:--wrap=_Z12luaS_newlstrP9lua_StatePKcm)
pkg_check_modules(rapidjson REQUIRED IMPORTED_TARGET RapidJSON)
