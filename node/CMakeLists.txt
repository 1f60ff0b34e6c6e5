find_package(CLI11 2.1 REQUIRED)
find_package(spdlog REQUIRED)
find_package(tomlplusplus 3.3 REQUIRED GLOBAL)
pkg_check_modules(seccomp REQUIRED IMPORTED_TARGET GLOBAL libseccomp)

erikmesh_library(node . cli client commands config monitor platform routes rtr spool stand_in)
erikmesh_embed(monitor/page html css js)
target_compile_definitions(node PRIVATE ERIKMESH_VERSION="${PROJECT_VERSION}")
target_link_libraries(node
  PUBLIC http mesh nlohmann_json::nlohmann_json
  PRIVATE CLI11::CLI11 PkgConfig::seccomp PkgConfig::sodium spdlog::spdlog
          tomlplusplus::tomlplusplus)
if(ERIKMESH_SANITIZE)
  target_compile_definitions(node PRIVATE ERIKMESH_SANITIZED)
endif()

add_executable(erikmesh main.cpp)
target_link_libraries(erikmesh PRIVATE node)
add_executable(erikmesh-rsync rsync_main.cpp)
target_link_libraries(erikmesh-rsync PRIVATE node)
