#pragma once

#include <vector>

#include "flow/cell_flow.hpp"
#include "flow/pullback.hpp"

namespace subcell {

/// The fields V_m of a problem's law on the cells, at one time. Problems with the same velocity may share it.
class Flow {
 public:
  /// At t = 0. Throws an InputError unless the problem's terms suit each other and the mesh. Collective.
  Flow(const Space& space, const Problem& problem);

  int components() const { return pullback_.components(); }
  bool divergence_free() const { return pullback_.divergence_free(); }
  bool varies() const { return pullback_.time_dependent() || static_cast<bool>(problem_.velocity_factor); }
  const std::vector<CellFlow>& blocks() const { return blocks_; }
  /// Pullback describes these four.
  double imbalance() const { return pullback_.imbalance(); }
  double correction() const { return pullback_.correction(); }
  double next_frame(double t) const { return pullback_.next_frame(t); }
  const std::string& description() const { return pullback_.description(); }

  /// Evaluates the fields at time t, unless they are there already. Collective.
  void move_to(double t);
  /// From now on, also computes CellFlow::axis_speed.
  void keep_axis_speeds();
  /// Adds the integrals of phi_i times the jumps of V . n between cells. A flow without divergence has none.
  void add_face_divergence(std::vector<double>& sums) const;
  double roughness_in_time(Range times, double tolerance) const {
    return pullback_.roughness_in_time(times, tolerance);
  }

 private:
  void evaluate(double t);
  void evaluate_block(int block, double t);
  void find_axis_speeds(int block);

  const Space& space_;
  const Problem& problem_;
  Pullback pullback_;
  std::vector<CellFlow> blocks_;
  double time_ = 0;
  /// With Problem::velocity_factor: the nodal velocities without it.
  std::vector<PerBatch<Pack>> unscaled_;
};

/// |v|^2 at point q of a map, from V as [direction][point].
Pack physical_speed_squared(const BatchMap& map, int dim, const Pack* v, int q);

}  // namespace subcell
