find_package(Boost 1.74 REQUIRED CONFIG)
find_package(CURL REQUIRED)
pkg_check_modules(libuv REQUIRED IMPORTED_TARGET libuv)
pkg_check_modules(nghttp2 REQUIRED IMPORTED_TARGET libnghttp2)

erikmesh_library(http . client server)
target_link_libraries(http
  PUBLIC PkgConfig::libuv PkgConfig::nghttp2 Threads::Threads
  PRIVATE Boost::headers CURL::libcurl OpenSSL::SSL PkgConfig::zstd ZLIB::ZLIB fmt::fmt)

# Distributions backport these defences without raising nghttp2's version, so look for each.
include(CheckCXXSymbolExists)
set(CMAKE_REQUIRED_LIBRARIES PkgConfig::nghttp2)
foreach(setter stream_reset_rate_limit max_continuations)
  check_cxx_symbol_exists(nghttp2_option_set_${setter} nghttp2/nghttp2.h has_${setter})
  if(NOT has_${setter})
    message(FATAL_ERROR "This nghttp2 lacks nghttp2_option_set_${setter}, a defence against "
      "floods. Install your system's security update of it, or version 1.61 or later.")
  endif()
endforeach()
