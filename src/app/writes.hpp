#pragma once

#include <mpi.h>

#include <functional>
#include <string>
#include <utility>
#include <vector>

namespace subcell {

/// Keeps a file that cannot be written from costing the run its other files.
class Writes {
 public:
  explicit Writes(MPI_Comm comm) : comm_(comm) {}

  /// Runs `write`, which throws an InputError on all ranks or on none. The run's first failure is reported at
  /// once, since the end may be days away. Collective.
  void attempt(const std::string& path, const std::function<void()>& write);

  bool any_failed() const { return any_failed_; }
  /// Whether the last attempt at this file failed.
  bool failed(const std::string& path) const;
  /// The files whose last attempt succeeded, or those whose last attempt failed.
  std::vector<std::string> paths(bool succeeded) const;

 private:
  MPI_Comm comm_;
  std::vector<std::pair<std::string, bool>> outcomes_;
  bool any_failed_ = false;
};

}  // namespace subcell
