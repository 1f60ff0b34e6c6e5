#pragma once

#include <string>

namespace node {

std::string_view version();
/// `erikmesh/VERSION`
std::string user_agent();

}  // namespace node
