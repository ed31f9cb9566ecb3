# Embeds the files of the status page, as the rows of a table in server/metrics/metrics_server.cc.
block()
  file(GLOB files CONFIGURE_DEPENDS server/metrics/page/*.html server/metrics/page/*.css
       server/metrics/page/*.js server/metrics/page/*.svg)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
  set(rows "")
  foreach(file ${files})
    cmake_path(GET file FILENAME name)
    file(READ ${file} text)
    string(APPEND rows "{\"/${name}\", R\"embedded(${text})embedded\"},\n")
  endforeach()
  file(CONFIGURE OUTPUT server/metrics/page_files.inc CONTENT "@rows@" @ONLY)
endblock()
