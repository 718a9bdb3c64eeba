#pragma once

#include <string>
#include <vector>

namespace subcell {

/// The program's exit statuses. A run that a signal stops ends with 128 plus the signal's number.
enum Status : int { done = 0, internal_error = 1, bad_input = 2, not_converged = 3 };

struct Failure {
  int status = done;
  std::string message{};
};

/// Describes the exception in flight, of a run with these arguments.
Failure current_failure(const std::vector<std::string>& arguments);

}  // namespace subcell
