cmake_minimum_required(VERSION 3.25)
project(erikmesh VERSION 0.1.0 LANGUAGES CXX)

option(BUILD_TESTING "Build the tests" ON)
option(ERIKMESH_UNIFIED "Compile each folder as one unit: quicker from clean, slower after an edit" ON)
set(ERIKMESH_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize=")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
if(NOT CMAKE_RUNTIME_OUTPUT_DIRECTORY)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endif()

# Designated initialisers that leave fields at their defaults are house style.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wold-style-cast
  -Wnon-virtual-dtor -Wno-missing-field-initializers -fstack-protector-strong
  -fno-semantic-interposition)
add_compile_definitions(_GLIBCXX_ASSERTIONS)
add_link_options(LINKER:-z,relro,-z,now LINKER:--as-needed)
if(ERIKMESH_SANITIZE)
  add_compile_options(-fsanitize=${ERIKMESH_SANITIZE} -fno-sanitize-recover=all
    -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${ERIKMESH_SANITIZE})
endif()

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(OpenSSL 3.0 REQUIRED)
find_package(fmt REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd)

# Gives `target` the sources in these folders, except main files. A unified source is named so
# that clang's analyzer looks into the files that it includes.
function(erikmesh_sources target)
  foreach(folder IN LISTS ARGN)
    file(GLOB sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/*.cpp)
    list(FILTER sources EXCLUDE REGEX "main\\.cpp$")
    if(ERIKMESH_UNIFIED)
      list(TRANSFORM sources REPLACE "(.+)" "#include \"\\1\"  // NOLINT(bugprone-suspicious-include)\n")
      string(JOIN "" content ${sources})
      set(sources ${CMAKE_CURRENT_BINARY_DIR}/${folder}/UnifiedSource.cpp)
      file(CONFIGURE OUTPUT ${sources} CONTENT "${content}")
    endif()
    target_sources(${target} PRIVATE ${sources})
  endforeach()
endfunction()

# Makes the current folder a library. Its include path shows that folder alone, so a dependency
# that is not declared fails to compile.
function(erikmesh_library name)
  add_library(${name} STATIC)
  erikmesh_sources(${name} . ${ARGN})
  file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/include)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${CMAKE_CURRENT_BINARY_DIR}/include/${name} SYMBOLIC)
  target_include_directories(${name} PUBLIC ${CMAKE_CURRENT_BINARY_DIR}/include)
endfunction()

add_subdirectory(rpki)
add_subdirectory(store)
add_subdirectory(http)
add_subdirectory(mesh)
add_subdirectory(node)
add_subdirectory(sim)

if(BUILD_TESTING)
  enable_testing()
  add_subdirectory(tests)
endif()
