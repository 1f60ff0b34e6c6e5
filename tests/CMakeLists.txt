find_package(Catch2 REQUIRED)
list(APPEND CMAKE_MODULE_PATH ${Catch2_DIR})
include(Catch)

# Optimising test code costs more time than it saves.
add_compile_options(-Og)

string(COMPARE NOTEQUAL "${ERIKMESH_SANITIZE}" "" sanitized)
add_library(test_support STATIC)
erikmesh_sources(test_support support rig)
target_include_directories(test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(test_support PUBLIC
  ERIKMESH_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
  ERIKMESH_BINARY_DIR="${PROJECT_BINARY_DIR}"
  ERIKMESH_CATCH_VERSION=${Catch2_VERSION_MAJOR}
  ERIKMESH_SANITIZED=${sanitized})
target_link_libraries(test_support PUBLIC sim)

add_library(fuzz_targets STATIC)
erikmesh_sources(fuzz_targets fuzz)
target_link_libraries(fuzz_targets PUBLIC test_support)

add_executable(erikmesh-fuzz EXCLUDE_FROM_ALL fuzz/main.cpp)
target_link_libraries(erikmesh-fuzz PRIVATE fuzz_targets)
target_link_options(erikmesh-fuzz PRIVATE -fsanitize=fuzzer)

add_executable(erikmesh-tests)
if(ERIKMESH_SANITIZE STREQUAL "thread")
  # The others run on one thread.
  erikmesh_sources(erikmesh-tests http e2e)
else()
  erikmesh_sources(erikmesh-tests rpki store http mesh sim e2e interop)
endif()
target_link_libraries(erikmesh-tests PRIVATE fuzz_targets Catch2::Catch2WithMain)
add_dependencies(erikmesh-tests erikmesh erikmesh-rsync erikmesh-sim)
catch_discover_tests(erikmesh-tests PROPERTIES SKIP_REGULAR_EXPRESSION "SKIPPED:")

add_executable(erikmesh-bench EXCLUDE_FROM_ALL bench/main.cpp)
erikmesh_sources(erikmesh-bench bench)
target_link_libraries(erikmesh-bench PRIVATE test_support)
add_dependencies(erikmesh-bench erikmesh erikmesh-sim)
