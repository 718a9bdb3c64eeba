#pragma once

#include <mpi.h>

#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace subcell {

/// Keeps a file that cannot be written from costing the run its other files.
class Writes {
 public:
  Writes(MPI_Comm comm, bool aloud) : comm_(comm), aloud_(aloud) {}

  /// Runs `write`, which throws an InputError on all ranks or on none. If `aloud`, the first failure is
  /// printed at once, since the end may be days away. Collective.
  void attempt(const std::string& path, const std::function<void()>& write);

  /// The message of the first failure since the last call, if any.
  std::optional<std::string> take_failure() { return std::exchange(first_failure_, std::nullopt); }
  /// Whether the last attempt at this file failed.
  bool failed(const std::string& path) const;
  /// The files whose last attempt succeeded, or those whose last attempt failed.
  std::vector<std::string> paths(bool succeeded) const;

 private:
  MPI_Comm comm_;
  bool aloud_;
  std::vector<std::pair<std::string, bool>> outcomes_;
  std::optional<std::string> first_failure_;
};

}  // namespace subcell
