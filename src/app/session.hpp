#pragma once

#include <functional>
#include <string>
#include <vector>

#include "app/failure.hpp"

namespace subcell {

/// Runs `body` between PETSc's start and end, with the prepared arguments. An exception becomes one message
/// and an exit status, with no traceback.
int run_session(int argc, char** argv, const std::function<int(const std::vector<std::string>&)>& body);

}  // namespace subcell
