#pragma once

#include <optional>
#include <string>

#include "app/writes.hpp"
#include "io/chart.hpp"
#include "io/history_table.hpp"
#include "subcell/output.hpp"

namespace subcell {

/// A row of figures for each step: -history and -history_plot. All methods are collective.
class History {
 public:
  /// Reads the options, and refuses a path that cannot be written. Later failures go to `writes`. If
  /// `kept`, every rank has the rows of a run in time, with or without a file. The fluxes
  /// cost a residual, so they need one, or the name "memory". The name "none" keeps nothing.
  History(MPI_Comm comm, Writes& writes, bool kept);

  bool has_files() const { return path_ || plot_; }
  const HistoryTable& table() const { return table_; }
  /// After a restart, keeps what the file holds up to the solver's time.
  void set_up(const Solver& solver, const std::vector<Point>& points, const std::string& field_name,
              bool restarted);
  /// Takes the rows of an earlier run, if it has the same columns.
  void continue_from(const History& before);
  /// Adds a row for the present state. The file is written now and then, so that it can be watched.
  void record();
  void write() const;
  void finish(const std::string& title) const;

 private:
  std::vector<Panel> panels(std::size_t species) const;
  std::string draw(const std::string& title) const;

  MPI_Comm comm_;
  Writes& writes_;
  bool kept_ = false;
  bool with_fluxes_ = false;
  std::optional<std::string> path_, plot_;
  const Solver* solver_ = nullptr;
  std::optional<ProbeSet> probes_;
  std::vector<std::string> names_;  ///< of the species, or of u
  std::vector<std::string> groups_;
  HistoryTable table_;              ///< unless they are kept, its rows are on rank 0
  std::optional<double> recorded_;  ///< the time of the last call of `record`
  long records_ = 0;
  long next_write_ = 100;
};

}  // namespace subcell
