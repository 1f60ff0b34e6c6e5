erikmesh_library(sim ca commands experiment net report)
target_link_libraries(sim PUBLIC node)

add_executable(erikmesh-sim main.cpp)
target_link_libraries(erikmesh-sim PRIVATE sim)

# The system's allocator takes a sixth of a run's time. Sanitizers bring their own.
if(NOT ERIKMESH_SANITIZE)
  find_package(mimalloc 2 REQUIRED)
  target_link_libraries(erikmesh-sim PRIVATE mimalloc)
  target_compile_definitions(erikmesh-sim PRIVATE ERIKMESH_MIMALLOC)
endif()
