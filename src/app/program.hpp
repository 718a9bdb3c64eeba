#pragma once

#include <optional>
#include <string>

#include "app/checkpointer.hpp"
#include "app/failure.hpp"
#include "app/history.hpp"
#include "app/outputs.hpp"
#include "app/problem_options.hpp"
#include "app/progress.hpp"
#include "app/report.hpp"

namespace subcell {

/// One run, as the options describe it, in the steps that the program and the Python module take. All are
/// collective.
class Program {
 public:
  /// An embedded run prints nothing unless it is asked to, leaves signals alone, and keeps its history.
  enum class Role { alone, embedded };

  /// Reads the options that need no mesh, so that slips in them are refused at once.
  explicit Program(MPI_Comm comm, Role role = Role::alone, Given given = {});

  const ProblemOptions& options() const { return problem_; }
  /// Makes the space, the initial state and the solver.
  void set_up(const Domain& domain, Problem problem);
  /// Restores the state of -restart, or goes on from another run; and prepares the files.
  void start(Program* before = nullptr);

  /// Solves, or with -benchmark times the kernels.
  void solve(std::optional<double> until = std::nullopt);
  /// Takes one step. Returns false if there was none to take, or it failed.
  bool step();
  /// Makes the report that of the present state.
  void inspect();
  /// Writes the files, and says how the run has ended.
  Failure finish();

  Solver& solver() { return *solver_; }
  const Report& report() const { return report_; }
  const HistoryTable& history() const { return history_.table(); }
  /// Writes the state as the option would that takes such a file: -output, -plot, -checkpoint or
  /// -adapt_output.
  void write(const std::string& path) const;

 private:
  void add_observers();
  void report_pass(const Pass& pass);
  void begin();
  void describe(Result result);
  void save_last_good_state();
  void write_outputs();
  std::string subtitle() const;
  void print(const std::string& text) const;
  Failure outcome() const;

  MPI_Comm comm_;
  bool alone_;
  ProblemOptions problem_;
  Writes writes_;
  Outputs outputs_;
  History history_;
  Checkpointer checkpoints_;
  Progress progress_;
  std::optional<std::string> summary_;
  bool wants_benchmark_ = false;
  bool wants_spectrum_ = false;

  std::optional<Solver> solver_;
  bool begun_ = false;
  Stopwatch clock_, pass_clock_;
  double setup_seconds_ = 0;  ///< that no report has had yet
  Report report_;
};

}  // namespace subcell
