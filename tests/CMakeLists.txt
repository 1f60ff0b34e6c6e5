find_package(Catch2 REQUIRED)

# Optimising test code costs more time than it saves. GCC is quickest at -Og, and Clang at -O0.
add_compile_options($<IF:$<CXX_COMPILER_ID:GNU>,-Og,-O0>)
string(COMPARE NOTEQUAL "${ERIKMESH_SANITIZE}" "" sanitized)
add_compile_definitions(
  ERIKMESH_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
  ERIKMESH_BINARY_DIR="${PROJECT_BINARY_DIR}"
  ERIKMESH_CATCH_VERSION=${Catch2_VERSION_MAJOR}
  ERIKMESH_SANITIZED=${sanitized})
include_directories(.)

add_library(precompiled_for_tests OBJECT)
erikmesh_unit(precompiled_for_tests precompiled.unit)
target_link_libraries(precompiled_for_tests PRIVATE fmt::fmt Catch2::Catch2)
if(Catch2_VERSION_MAJOR GREATER 2)
  set(catch_header <catch2/catch_all.hpp>)
else()
  set(catch_header <catch2/catch.hpp>)
  add_compile_definitions(CATCH_CONFIG_EXTERNAL_INTERFACES)
endif()
target_precompile_headers(precompiled_for_tests PRIVATE
  ${common_headers} <nlohmann/json.hpp> ${catch_header})

# Makes a folder a library, which uses the libraries that follow.
function(test_library folder kind)
  add_library(test_${folder} ${kind})
  erikmesh_sources(test_${folder} ${folder})
  target_precompile_headers(test_${folder} REUSE_FROM precompiled_for_tests)
  target_link_libraries(test_${folder} PUBLIC Catch2::Catch2 ${ARGN})
endfunction()

test_library(support STATIC test_ca)
test_library(runner OBJECT test_support)
test_library(rig STATIC test_support sim)
test_library(fuzz STATIC test_rig)

# Makes a folder the program FOLDER-tests, which lists its tests for CTest once it is built.
add_custom_target(tests)
function(test_program folder)
  test_library(${folder} OBJECT ${ARGN})
  add_executable(${folder}-tests)
  target_link_libraries(${folder}-tests PRIVATE test_${folder} test_runner Catch2::Catch2WithMain)
  add_dependencies(tests ${folder}-tests)
  set(list ${CMAKE_CURRENT_BINARY_DIR}/${folder}-tests.cmake)
  add_custom_command(TARGET ${folder}-tests POST_BUILD BYPRODUCTS ${list}
    COMMAND ${CMAKE_COMMAND} -E env ERIKMESH_LIST_FOR_CTEST=${list} $<TARGET_FILE:${folder}-tests>)
  file(CONFIGURE OUTPUT ${folder}/CTestTestfile.cmake CONTENT "include(\"${list}\" OPTIONAL)\n")
  set_property(DIRECTORY APPEND PROPERTY TEST_INCLUDE_FILES
    ${CMAKE_CURRENT_BINARY_DIR}/${folder}/CTestTestfile.cmake)
endfunction()

foreach(folder rpki store http)
  test_program(${folder} test_support)
endforeach()
foreach(folder mesh sim e2e interop)
  test_program(${folder} test_fuzz)
  add_dependencies(${folder}-tests erikmesh erikmesh-rsync erikmesh-sim)
endforeach()
target_link_libraries(test_e2e PUBLIC PkgConfig::seccomp)
if(TARGET standalone)
  add_dependencies(e2e-tests standalone)
endif()

add_executable(erikmesh-fuzz EXCLUDE_FROM_ALL fuzz/main.cpp)
target_link_libraries(erikmesh-fuzz PRIVATE test_fuzz)
target_link_options(erikmesh-fuzz PRIVATE -fsanitize=fuzzer)

add_executable(erikmesh-bench EXCLUDE_FROM_ALL bench/main.cpp)
erikmesh_sources(erikmesh-bench bench)
target_link_libraries(erikmesh-bench PRIVATE test_rig)
add_dependencies(erikmesh-bench erikmesh erikmesh-sim)

# For clang-tidy alone, which would spend more on each folder's headers than on its code.
if(CMAKE_DISABLE_PRECOMPILE_HEADERS)
  add_library(all_tests OBJECT EXCLUDE_FROM_ALL)
  erikmesh_sources(all_tests support runner rig fuzz rpki store http mesh sim e2e interop)
  target_link_libraries(all_tests PRIVATE test_fuzz)
endif()
