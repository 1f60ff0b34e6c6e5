#include "node/version.h"

namespace node {

std::string_view version() {
  return ERIKMESH_VERSION;
}

std::string user_agent() {
  return "erikmesh/" ERIKMESH_VERSION;
}

}  // namespace node
