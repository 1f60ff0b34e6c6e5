find_package(EXPAT REQUIRED)

erikmesh_library(rpki base erik objects rrdp)
target_link_libraries(rpki PUBLIC fmt::fmt OpenSSL::Crypto PRIVATE EXPAT::EXPAT)
