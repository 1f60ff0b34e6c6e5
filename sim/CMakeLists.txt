find_package(Boost 1.74 REQUIRED CONFIG)

# Apart from the rest, so that the tests of rpki/, store/ and http/ need no node.
erikmesh_library(test_ca . ca)
target_link_libraries(test_ca PUBLIC http store)

erikmesh_library(sim commands experiment net report)
erikmesh_embed(report/report css)
target_link_libraries(sim PUBLIC node test_ca PRIVATE Boost::headers SQLite3::SQLite3)

add_executable(erikmesh-sim main.cpp)
target_link_libraries(erikmesh-sim PRIVATE sim)

# mimalloc is optional: the system's allocator works, but takes a sixth of a run's time.
# Sanitizers bring their own.
find_package(mimalloc QUIET)
if(mimalloc_FOUND AND NOT ERIKMESH_SANITIZE)
  target_link_libraries(erikmesh-sim PRIVATE mimalloc)
  target_compile_definitions(erikmesh-sim PRIVATE ERIKMESH_MIMALLOC)
endif()
