find_package(LibArchive REQUIRED)
find_package(SQLite3 3.37 REQUIRED)

erikmesh_library(store spool)
target_link_libraries(store PUBLIC rpki PRIVATE LibArchive::LibArchive PkgConfig::zstd SQLite::SQLite3 ZLIB::ZLIB)
