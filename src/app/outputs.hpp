#pragma once

#include <optional>
#include <string>
#include <vector>

#include "app/frame_times.hpp"
#include "app/species.hpp"
#include "app/writes.hpp"
#include "subcell/output.hpp"

namespace subcell {

class OptionGroup;

/// The files that show a solution: -output, -adapt_output, -plot and -probe_*. All methods are collective.
class Outputs {
 public:
  /// Reads the options, and refuses a path that cannot be written. Later failures go to `writes`.
  Outputs(MPI_Comm comm, Writes& writes);

  /// Refuses what does not suit the mesh, and finds the probes in it.
  void set_up(const Domain& domain, const Problem& problem);
  const FrameTimes& frames() const { return frames_; }
  /// Refuses an output that the solver cannot give, or that the flow solver's case could not take.
  void check(const Solver& solver) const;
  /// Keeps what the files of an earlier run hold up to the solver's time.
  void resume(const Solver& solver);

  /// Adds a frame to the series and rows to the table.
  void record(const Solver& solver);
  /// Writes what is kept in memory: the table, and the series' list of frames.
  void flush(const Solver& solver);
  /// Records the last state and writes the other files.
  void finish(const Solver& solver, const std::string& title, const std::string& subtitle);
  /// Writes the state now, in the styles of the options.
  void write(const std::string& path, const Solver& solver) const;
  void plot(const std::string& path, const Solver& solver, const std::string& title,
            const std::string& subtitle) const;

  const std::string& field_name() const { return vtu_style_.name; }
  std::string title(const std::string& fallback) const {
    return plot_style_.title.empty() ? fallback : plot_style_.title;
  }
  /// Those of -probe_points.
  std::vector<Point> points() const;
  /// The places of -probe_points, and the values there.
  ProbeValues point_values(const Solver& solver) const;
  bool has_files() const { return output_ || mesh_output_ || plot_ || table_; }

 private:
  bool has_frames() const { return frames_.given() != nullptr; }
  void read_plot(const OptionGroup& options);
  void read_probes(const OptionGroup& options);
  void find_probes(const Domain& domain);
  std::string table_header() const;
  std::vector<std::vector<double>> sample(const Solver& solver) const;

  MPI_Comm comm_;
  Writes& writes_;
  int dimension_ = 0;
  std::string axes_;
  std::string source_;  ///< of the mesh
  std::optional<std::string> output_, mesh_output_;
  VtuStyle vtu_style_;
  std::optional<FrameSeries> series_;
  std::optional<CaseStyle> case_style_;  ///< if the output goes back to the flow solver
  FrameTimes frames_;

  std::optional<std::string> plot_;
  PlotStyle plot_style_;

  std::vector<double> points_;
  std::vector<double> line_;
  int samples_ = 0;
  std::optional<std::string> table_;
  std::optional<ProbeSet> probes_;
  std::vector<std::string> names_;                    ///< of the species, or of u
  std::vector<std::pair<double, std::string>> rows_;  ///< of the table, by time; on rank 0
};

}  // namespace subcell
