#pragma once

#include <vector>

#include "element/reference.hpp"
#include "scheme/settings.hpp"
#include "scheme/velocity.hpp"

namespace subcell {

/// What the kernels read on one block of cells. Only what the scheme needs is kept.
/// J is the determinant of a cell's map, and V a pulled-back velocity.
struct CellData {
  CellData(const Batches& cells, int degree, FluxGraph flux_graph)
      : batches(&cells), ref(cells.shape, degree, flux_graph) {}

  const Batches* batches;
  Reference ref;
  bool corrects_mass = false;  ///< by Reference::mass_correction

  PerBatch<Pack> nodal_velocity;  ///< V as [axis][carrier][node]
  PerBatch<Pack> point_velocity;  ///< V as [direction][carrier][point]
  PerBatch<Pack> speed;           ///< for a velocity: the largest |V| on the cell, and its inverse
  PerBatch<Pack> axis_speed;      ///< for its Rusanov viscosity: max |v| times max |G|, for each axis

  /// With the assembled matrix: each edge's share of c_ij . V_j and of c_ji . V_i, as [edge][2][carrier].
  PerBatch<Pack> shared_couplings;

  PerBatch<Pack> determinant;     ///< J at the points
  PerBatch<Pack> lumped_mass;     ///< the integral of phi_i over the cell
  PerBatch<Pack> volume_ratio;    ///< the cell's volume over J, at the points
  PerBatch<Pack> inverse_metric;  ///< dxi_k/dx_m as [k][m][point]; then the cell's volume

  /// Terms of order zero: the divergence of a velocity that has one, the reaction sigma and the source s.
  PerBatch<Pack> decay;  ///< the integral of phi_i (sigma + div v), with the divergence lumped
  PerBatch<Pack> local;  ///< J sigma, J sigma + div V and J s, each at the points
};

/// The coefficients of the equation on a space, at one time.
class Coefficients {
 public:
  /// Collective.
  Coefficients(const Space& space, const Problem& problem, const Scheme& scheme, double start);

  /// Moves to time t. Returns whether the velocity or the reaction changed. Collective.
  bool move_to(double t);
  /// Whether `move_to` may return true.
  bool rates_vary() const { return velocity_varies() || problem_.reaction.time_dependent(); }
  bool divergence_free() const { return pullback_.divergence_free(); }
  int carriers() const { return pullback_.carriers(); }

  std::vector<CellData> blocks;
  /// The inverse of the total volume of the cells round each node, which makes averages of their sums.
  std::vector<double> average_weight;
  /// The sweeps on the local rate, and the inverse of the diagonal mass matrix that they use.
  int sweeps = 0;
  std::vector<double> sweep_weight;
  /// Assembled terms of order zero, for each node. Empty if there are none.
  std::vector<double> decay;     ///< that of CellData
  std::vector<double> reaction;  ///< the integral of phi_i sigma
  std::vector<double> load;      ///< the integral of phi_i s

 private:
  bool velocity_varies() const {
    return pullback_.time_dependent() || static_cast<bool>(problem_.velocity_factor);
  }
  void take_geometry(CellData& data);
  void take_velocity(int block, double t);
  void take_axis_speeds(CellData& data) const;
  void take_local_terms(CellData& data, double t);
  void refresh(double t, bool velocity, bool local_terms);

  const Space& space_;
  const Problem& problem_;
  const Scheme& scheme_;
  Pullback pullback_;
  bool has_local_terms_;
  double time_;
  /// With Problem::velocity_factor: the nodal velocities without it.
  std::vector<PerBatch<Pack>> unscaled_;
};

/// |V|^2 from its components along the directions: on a simplex, as if the reference cell were equilateral.
template <class T>
T speed_squared(Shape shape, const T* v) {
  T squares = v[0] * v[0];
  T last = v[0];
  for (int k = 1; k < dimension(shape); ++k) {
    squares += v[k] * v[k];
    last += v[k];
  }
  return is_simplex(shape) ? 0.5 * (squares + last * last) : squares;
}

/// The size of an entry of the lumped gradient. Times a cell's speed, it is the unit of Scheme::room.
constexpr double capacity_unit(Shape shape, int degree) {
  return reference_measure(shape) / node_count(shape, degree) * degree;
}

/// Added to squares under a root or a division.
inline constexpr double tiny = 1e-200;

}  // namespace subcell
