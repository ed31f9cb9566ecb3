# Compiler and linker settings for every target.

set(LARDER_SANITIZE "" CACHE STRING "Sanitizers to build with, as for -fsanitize")
option(LARDER_WERROR "Treat warnings as errors" OFF)
option(LARDER_ASSERTIONS "Keep the assertions in a release build" OFF)

set(CMAKE_CXX_FLAGS_RELEASE "-O2 -g1")
if(NOT LARDER_ASSERTIONS AND NOT LARDER_SANITIZE)
  string(APPEND CMAKE_CXX_FLAGS_RELEASE " -DNDEBUG")
endif()
set(CMAKE_CXX_FLAGS_DEBUG "-O0 -g1")

# Table rows leave their optional last members out.
add_compile_options(-Wall -Wextra -Wno-missing-field-initializers)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 raises these for correct uses of std::string and std::optional.
  add_compile_options(-Wno-restrict -Wno-maybe-uninitialized)
  add_compile_options("$<$<CONFIG:Release>:-Wno-array-bounds;-Wno-stringop-overflow>")
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
  add_compile_options(-Wthread-safety)
  # Clang 19 finds fault with libstdc++ 12, and with a template of RapidJSON's that nothing uses.
  add_compile_options(-Wno-deprecated-declarations -fdelayed-template-parsing
                      -Wno-delayed-template-parsing-in-cxx20)
endif()
if(LARDER_WERROR)
  add_compile_options(-Werror)
endif()
if(LARDER_SANITIZE)
  add_compile_options(-fsanitize=${LARDER_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${LARDER_SANITIZE})
endif()

find_program(CCACHE ccache)
if(CCACHE)
  # Relative paths let checkouts in different folders share results.
  set(CMAKE_CXX_COMPILER_LAUNCHER
      env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1 CCACHE_DEPEND=1
      CCACHE_INODECACHE=1 CCACHE_SLOPPINESS=pch_defines,time_macros,include_file_mtime,include_file_ctime
      ${CCACHE})
endif()
find_program(MOLD mold)
if(MOLD)
  add_link_options(-fuse-ld=mold)
endif()
