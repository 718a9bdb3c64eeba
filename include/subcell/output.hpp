#pragma once

#include <memory>
#include <string>
#include <vector>

#include "subcell/solver.hpp"
#include "subcell/style.hpp"

// Files and samples of a solver's present state, which observers can make too. All of it is collective, and a
// file that cannot be written throws an InputError.

namespace subcell {

/// The arrays that `write_vtu` would write, whole on every rank.
VtuGrid vtu_grid(const Solver& solver, const VtuStyle& style = {});
/// Writes the state for ParaView.
void write_vtu(const std::string& path, const Solver& solver, const VtuStyle& style = {});
/// At degree 0: the same for the faces of the boundary, with the value and the flux on each.
void write_boundary_vtu(const std::string& path, const Solver& solver, const VtuStyle& style = {});
/// Writes a PNG with axes: a line in 1D, and otherwise a map with a colour bar.
void write_plot(const std::string& path, const Solver& solver, const PlotStyle& style);
/// The time, the degree and the number of unknowns, as a subtitle for that.
std::string caption(const Solver& solver);

struct CaseStyle {
  std::string name = "u";
  bool overwrite = false;  ///< whether data that Subcell did not write may be replaced
};

/// Gives the state back to the flow solver whose case is the mesh, as means on its own cells. `path` is a
/// .foam in that case's folder, or a .ucn for MODFLOW. Each time adds a frame.
void write_case(const std::string& path, const Solver& solver, const CaseStyle& style = {});
/// Throws what `write_case` would throw at the end of the solve or, with `frames`, at any time from now on.
void check_case(const std::string& path, const Solver& solver, const CaseStyle& style = {},
                bool frames = false);

/// A series for ParaView: a .pvd file, with its frames beside it as name_0000.vtu and so on.
class FrameSeries {
 public:
  explicit FrameSeries(const std::string& path, const VtuStyle& style = {});

  /// After a restart: keeps the frames of an existing series up to the solver's time.
  void resume(const Solver& solver);
  /// Adds a frame, or replaces the last one if it has the same time.
  void add(const Solver& solver);
  /// Lists all frames in the .pvd. `add` does so too, but in a long series only now and then.
  void finish(const Solver& solver);

 private:
  std::shared_ptr<class VtuSeries> series_;
};

/// Points that are found in the mesh once, and then give the values of any solver on it. On another
/// mesh, as after adaptation, they are found anew at each call.
class ProbeSet {
 public:
  /// Every rank gives the same points.
  ProbeSet(const Domain& domain, std::vector<Point> points);

  const std::vector<Point>& points() const;
  bool inside(std::size_t i) const;
  /// NaN for a point outside the mesh.
  std::vector<double> values(const Solver& solver) const;

 private:
  std::shared_ptr<const class Probes> probes_;
  std::weak_ptr<const class SharedDomain> domain_;
};

}  // namespace subcell
