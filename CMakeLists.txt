cmake_minimum_required(VERSION 3.25)
project(erikmesh VERSION 0.3.0 LANGUAGES CXX)

option(BUILD_TESTING "Build the tests" ON)
set(ERIKMESH_UNIT folder CACHE STRING
  "What compiles as one unit: file, folder or target. Larger is quicker from clean, slower after an edit")
set(ERIKMESH_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize=")
set(ERIKMESH_LINKER "" CACHE STRING "The linker, as for -fuse-ld=")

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
# Clang reports a deprecated call inside libstdc++ 12's own stable_sort.
add_compile_options($<$<CXX_COMPILER_ID:Clang>:-Wno-deprecated-declarations>)
add_compile_definitions(_GLIBCXX_ASSERTIONS)
add_link_options(LINKER:-z,relro,-z,now LINKER:--as-needed)
# `./dev` puts -Werror in this file for the tests, and empties it for a user's build. The command
# lines stay the same, so going from one to the other compiles nothing again.
file(TOUCH ${PROJECT_BINARY_DIR}/flags)
add_compile_options(@${PROJECT_BINARY_DIR}/flags)
if(ERIKMESH_LINKER)
  add_link_options(-fuse-ld=${ERIKMESH_LINKER})
endif()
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

# Gives `target` the other arguments as one source. That is named so that clang's analyzer looks
# into the files that it includes.
function(erikmesh_unit target place)
  list(TRANSFORM ARGN REPLACE "(.+)" "#include \"\\1\"  // NOLINT(bugprone-suspicious-include)\n")
  string(JOIN "" content ${ARGN})
  set(unit ${CMAKE_CURRENT_BINARY_DIR}/${place}/UnifiedSource.cpp)
  file(CONFIGURE OUTPUT ${unit} CONTENT "${content}")
  target_sources(${target} PRIVATE ${unit})
endfunction()

# Gives `target` the sources in these folders, except main files.
function(erikmesh_sources target)
  set(all "")
  foreach(folder IN LISTS ARGN)
    file(GLOB sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/*.cpp)
    list(FILTER sources EXCLUDE REGEX "main\\.cpp$")
    list(APPEND all ${sources})
    if(sources AND ERIKMESH_UNIT STREQUAL "folder")
      erikmesh_unit(${target} ${folder} ${sources})
    endif()
  endforeach()
  if(ERIKMESH_UNIT STREQUAL "target")
    erikmesh_unit(${target} ${target}.unit ${all})
  elseif(ERIKMESH_UNIT STREQUAL "file")
    target_sources(${target} PRIVATE ${all})
  endif()
endfunction()

# Nearly every unit reads these, which takes longer than most units' own code.
set(common_headers algorithm array atomic chrono deque filesystem functional list map memory mutex
  optional ranges set span string thread unordered_map variant vector fmt/format.h fmt/ranges.h)
list(TRANSFORM common_headers REPLACE ".+" "<\\0>")
add_library(precompiled OBJECT)
erikmesh_unit(precompiled precompiled.unit)
target_link_libraries(precompiled PRIVATE fmt::fmt)
target_precompile_headers(precompiled PRIVATE ${common_headers})

# Makes a library of these subfolders. Its include path shows the current folder alone, so a
# dependency that is not declared fails to compile.
function(erikmesh_library name)
  add_library(${name} STATIC)
  erikmesh_sources(${name} ${ARGN})
  target_precompile_headers(${name} REUSE_FROM precompiled)
  cmake_path(GET CMAKE_CURRENT_SOURCE_DIR FILENAME folder)
  file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/include)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${CMAKE_CURRENT_BINARY_DIR}/include/${folder} SYMBOLIC)
  target_include_directories(${name} PUBLIC ${CMAKE_CURRENT_BINARY_DIR}/include)
endfunction()

# Gives the current folder's library <embedded/NAME.h>, in which the text of `stem`.css is NAME_css,
# and so on for each of the extensions that follow.
function(erikmesh_embed stem)
  cmake_path(GET stem FILENAME name)
  set(header "#pragma once\n#include <string_view>\n")
  foreach(extension IN LISTS ARGN)
    file(READ ${stem}.${extension} text)
    string(APPEND header "constexpr std::string_view ${name}_${extension} = R\"file(${text})file\";\n")
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${stem}.${extension})
  endforeach()
  file(CONFIGURE OUTPUT include/embedded/${name}.h CONTENT "@header@" @ONLY)
endfunction()

add_subdirectory(rpki)
add_subdirectory(store)
add_subdirectory(http)
add_subdirectory(mesh)
add_subdirectory(node)
add_subdirectory(sim)
add_subdirectory(configs/packaging)

if(BUILD_TESTING)
  enable_testing()
  add_subdirectory(tests)
endif()
