# The libraries that Larder is built on, all from the system.

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(Protobuf REQUIRED)
find_package(absl REQUIRED)
find_package(fmt REQUIRED)
find_library(ROCKSDB_LIBRARY rocksdb REQUIRED)
pkg_check_modules(uv REQUIRED IMPORTED_TARGET libuv)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
pkg_check_modules(jemalloc REQUIRED IMPORTED_TARGET jemalloc)
pkg_check_modules(lzf REQUIRED IMPORTED_TARGET liblzf)
pkg_check_modules(openssl REQUIRED IMPORTED_TARGET libssl libcrypto)
pkg_check_modules(microhttpd REQUIRED IMPORTED_TARGET libmicrohttpd)
# Lua built as C++, whose errors unwind C++ frames. The modules' pkg-config files would add the C one.
pkg_check_modules(lua REQUIRED lua5.1-c++)
find_library(LUA_BITOP_LIBRARY lua5.1-bitop REQUIRED)
find_library(LUA_CJSON_LIBRARY lua5.1-cjson REQUIRED)
pkg_check_modules(rapidjson REQUIRED IMPORTED_TARGET RapidJSON)
