# Finds RocksDB, as the target RocksDB. -DROCKSDB_ROOT=PREFIX takes the one that is installed there.
#
# Larder reads RocksDB's logs and MANIFEST itself (engine/recovery), and its memtable relies on how
# the skiplist works (engine/store/lazy_memtable.cc). Check both before you widen the range.

set(oldest_rocksdb 7.8)
set(newest_rocksdb 11)

set(ROCKSDB_ROOT "" CACHE PATH "Where RocksDB is installed, if it is not the system's")
if(ROCKSDB_ROOT)
  set(places PATHS ${ROCKSDB_ROOT} NO_DEFAULT_PATH)
endif()
find_path(rocksdb_headers rocksdb/version.h ${places} PATH_SUFFIXES include NO_CACHE)
find_library(rocksdb_library rocksdb ${places} PATH_SUFFIXES lib lib64 NO_CACHE)
set(needs "Larder needs RocksDB ${oldest_rocksdb} to ${newest_rocksdb}")
set(advice "Install one of those versions, and name its prefix with -DROCKSDB_ROOT=PREFIX.")
if(NOT rocksdb_headers OR NOT rocksdb_library)
  message(FATAL_ERROR "${needs}, and found none. ${advice}")
endif()

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${rocksdb_headers}/rocksdb/version.h)
file(READ ${rocksdb_headers}/rocksdb/version.h definitions)
foreach(part MAJOR MINOR)
  string(REGEX MATCH "#define ROCKSDB_${part} +([0-9]+)" definition "${definitions}")
  set(rocksdb_${part} "${CMAKE_MATCH_1}")
endforeach()
set(rocksdb_version ${rocksdb_MAJOR}.${rocksdb_MINOR})
if(rocksdb_version VERSION_LESS oldest_rocksdb OR rocksdb_MAJOR GREATER newest_rocksdb)
  message(FATAL_ERROR "${needs}, but ${rocksdb_headers} has ${rocksdb_version}. Larder reads "
                      "RocksDB's files itself, and could misread those of another version. ${advice}")
endif()
if(rocksdb_version VERSION_GREATER_EQUAL 8.1 AND rocksdb_version VERSION_LESS 8.7)
  message(WARNING "A compaction of RocksDB ${rocksdb_version} may drop records if it cannot read the "
                  "first block of a table file. Prefer 8.7 or later.")
endif()
message(STATUS "Found RocksDB ${rocksdb_version}: ${rocksdb_library}")

add_library(RocksDB UNKNOWN IMPORTED)
set_target_properties(RocksDB PROPERTIES IMPORTED_LOCATION ${rocksdb_library}
                                         INTERFACE_INCLUDE_DIRECTORIES ${rocksdb_headers})
