#pragma once

#include <functional>
#include <string>
#include <vector>

namespace subcell {

/// The program's exit statuses. A run that a signal stops ends with 128 plus the signal's number.
enum Status : int { done = 0, internal_error = 1, bad_input = 2, not_converged = 3 };

/// Runs `body` between PETSc's start and end, with the prepared arguments. An exception becomes one message
/// and an exit status, with no traceback.
int run_session(int argc, char** argv, const std::function<int(const std::vector<std::string>&)>& body);

}  // namespace subcell
