find_package(nlohmann_json 3.11 REQUIRED GLOBAL)

erikmesh_library(mesh . gate gossip host ledger payloads publish sources sources/erik sources/local sources/origin tree vouch)
target_link_libraries(mesh PUBLIC rpki store PRIVATE PkgConfig::sodium nlohmann_json::nlohmann_json)
