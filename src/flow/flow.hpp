#pragma once

#include <vector>

#include "flow/pullback.hpp"

namespace subcell {

/// The pulled-back fields V_m on one block of cells. Points are those of the rule of twice the degree.
struct CellFlow {
  PerBatch<Pack> nodal;       ///< as [axis][component][node]
  PerBatch<Pack> at_points;   ///< as [direction][component][point]; on boxes a velocity may do without
  PerBatch<Pack> speed;       ///< for a velocity: the largest |V| on the cell, and its inverse
  PerBatch<Pack> axis_speed;  ///< for its Rusanov viscosity: max |v| times max |G|, for each axis

  /// What is read to have the fields at the points.
  const PerBatch<Pack>& for_points() const { return at_points ? at_points : nodal; }
};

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

/// |V|^2 from its components along the directions: as if a triangle or a tetrahedron of the reference cell
/// were equilateral.
template <Shape CellShape, class T>
T speed_squared(const T* v) {
  constexpr int dim = dimension(CellShape);
  constexpr int first = factors(CellShape).front().end;
  T squares = v[0] * v[0];
  T last = v[0];
  for (int k = 1; k < first; ++k) {
    squares += v[k] * v[k];
    last += v[k];
  }
  if constexpr (first > 1) squares = 0.5 * (squares + last * last);
  for (int k = first; k < dim; ++k) squares += v[k] * v[k];
  return squares;
}

}  // namespace subcell
