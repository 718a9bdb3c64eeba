#pragma once

#include <functional>
#include <memory>

#include "app/program.hpp"

namespace subcell::python {

/// What a new set of options keeps of the run before it.
struct Kept {
  bool mesh = false;
  bool flow = false;
  bool state = false;
};

/// The runs of one Python solver, one after another, and the domain that they share. Each run has a database
/// of options of its own. All methods are collective.
class Session {
 public:
  explicit Session(MPI_Comm comm) : comm_(comm) {}

  /// Replaces the run by that of a command line. If that throws, the old run stays.
  void pose(const std::vector<std::string>& words, Given given, Kept kept, std::function<bool()> stop_wanted);
  /// Calls `body` while PETSc reads the options of the present run.
  void with_run(const std::function<void(Program&)>& body);
  /// Warns once of options that no solve has read.
  void review_options();

  MPI_Comm comm() const { return comm_; }
  /// Before any adaptation.
  Domain& domain() { return domain_.value(); }
  /// The last command line that it has been given, good or bad.
  const std::vector<std::string>& arguments() const { return tried_; }

 private:
  using Database = std::shared_ptr<std::remove_pointer_t<PetscOptions>>;

  MPI_Comm comm_;
  std::vector<std::string> tried_;
  std::vector<std::string> unreviewed_;  ///< those of the present run, until a solve has ended
  Database options_;
  std::optional<Domain> domain_;
  std::optional<double> flow_until_;  ///< the span for which the domain has the present velocity, if it has
  std::unique_ptr<Program> run_;
};

}  // namespace subcell::python
