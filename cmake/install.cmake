# What `cmake --install` puts in place.

include(GNUInstallDirs)

set(programs larder-server larder-dump larder-bench)
install(TARGETS ${programs})
foreach(program IN LISTS programs)
  install(FILES packaging/completion.bash RENAME ${program}
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()
install(FILES README.md CONTRIBUTING.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)
install(FILES proto/dump.proto DESTINATION ${CMAKE_INSTALL_DATADIR}/larder/proto)
install(FILES packaging/prometheus/larder.rules.yml
        DESTINATION ${CMAKE_INSTALL_DATADIR}/larder/prometheus)

configure_file(cmake/install_generated.cmake.in install_generated.cmake @ONLY)
install(SCRIPT ${PROJECT_BINARY_DIR}/install_generated.cmake)
