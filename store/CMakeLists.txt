find_package(LibArchive REQUIRED)
find_package(SQLite3 3.37 REQUIRED GLOBAL)
# Older versions of CMake have only the name that newer ones deprecate.
if(NOT TARGET SQLite3::SQLite3)
  add_library(SQLite3::SQLite3 ALIAS SQLite::SQLite3)
endif()

erikmesh_library(store base db files spool)
target_link_libraries(store
  PUBLIC rpki
  PRIVATE LibArchive::LibArchive PkgConfig::zstd SQLite3::SQLite3 ZLIB::ZLIB)
