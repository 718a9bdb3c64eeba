#pragma once

#include <map>
#include <optional>
#include <string>

#include "app/progress.hpp"
#include "app/writes.hpp"
#include "subcell/solver.hpp"

namespace subcell {

/// Decides when -checkpoint is written, and reads -restart. Methods are collective.
class Checkpointer {
 public:
  /// `formulas` and the digests of `tables` are stored with the state, so that a restart can point out those
  /// that have changed.
  Checkpointer(MPI_Comm comm, std::map<std::string, std::string> formulas,
               std::map<std::string, std::string> tables);

  const std::optional<std::string>& path() const { return path_; }
  /// Restores the state of -restart, and returns whether there is one.
  bool restart(Solver& solver) const;
  /// Starts the clock for the first checkpoint.
  void begin() { since_last_ = {}; }

  /// To be asked after each step or iteration. It communicates only a few times between checkpoints.
  bool due(long step);
  void write(const Solver& solver, Writes& writes);
  /// What that stores beside the state.
  std::map<std::string, std::string> notes() const;

 private:
  MPI_Comm comm_;
  std::map<std::string, std::string> formulas_, tables_;
  std::optional<std::string> path_;
  std::optional<std::string> restart_;
  long every_steps_ = 0;
  double every_seconds_ = 0;
  Stopwatch since_last_;
  long calls_ = 0;  ///< of `due`, since the last checkpoint
  long next_look_ = 1;
};

}  // namespace subcell
