erikmesh_library(sim ca commands experiment net report)
target_link_libraries(sim PUBLIC node)

add_executable(erikmesh-sim main.cpp)
target_link_libraries(erikmesh-sim PRIVATE sim)
