find_package(SQLite3 3.37 REQUIRED)

erikmesh_library(store)
target_link_libraries(store PUBLIC rpki PRIVATE SQLite::SQLite3)
