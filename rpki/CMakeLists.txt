find_package(EXPAT REQUIRED)
pkg_check_modules(sodium REQUIRED IMPORTED_TARGET GLOBAL libsodium)

erikmesh_library(rpki base erik objects rrdp)
target_link_libraries(rpki PUBLIC fmt::fmt OpenSSL::Crypto PRIVATE EXPAT::EXPAT PkgConfig::sodium)
