find_package(EXPAT REQUIRED)

erikmesh_library(rpki)
target_link_libraries(rpki PUBLIC fmt::fmt OpenSSL::Crypto PRIVATE EXPAT::EXPAT)
