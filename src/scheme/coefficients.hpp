#pragma once

#include <vector>

#include "element/reference.hpp"
#include "flow/flow.hpp"
#include "scheme/scheme.hpp"
#include "space/rough_data.hpp"

namespace subcell {

/// What the kernels read on one block of cells. Only what the scheme needs is kept.
/// J is the determinant of a cell's map, and V a pulled-back velocity.
struct CellData {
  CellData(const Batches& cells, const CellFlow& fields, int degree, FluxGraph flux_graph)
      : batches(&cells), flow(fields), ref(cells.shape, degree, flux_graph) {}

  const Batches* batches;
  const CellFlow& flow;
  Reference ref;
  bool corrects_mass = false;  ///< by Reference::mass_correction

  /// With the assembled matrix: each edge's share of c_ij . V_j and of c_ji . V_i, as [edge][2][component].
  PerBatch<Pack> shared_couplings;

  PerBatch<Pack> determinant;   ///< J at the points
  PerBatch<Pack> lumped_mass;   ///< the integral of phi_i over the cell
  PerBatch<Pack> volume_ratio;  ///< the cell's volume over J, at the points

  /// Terms of order zero: the divergence of a velocity that has one, the reaction sigma and the source s.
  PerBatch<Pack> decay;  ///< the integral of phi_i (sigma + div v), with the divergence lumped
  PerBatch<Pack> load;   ///< the integral of phi_i s
  PerBatch<Pack> local;  ///< J sigma, J sigma + div V and J s, each at the points

  /// What these terms give node i of a batch in the low-order scheme.
  template <class T>
  T lumped_source(int batch, int i, const T& u) const {
    return load[batch][i] - decay[batch][i] * u;
  }
};

/// The coefficients of the equation on a space, at one time.
class Coefficients {
 public:
  /// At t = 0. Collective.
  Coefficients(const Space& space, const Problem& problem, const Scheme& scheme);

  /// Follows a scheme that takes no more sweeps than the first.
  void take_sweeps(const Scheme& scheme);

  /// Moves to time t. Returns whether the velocity or the reaction changed. Collective.
  bool move_to(double t);
  /// Whether `move_to` may return true.
  bool rates_vary() const { return flow.varies() || problem_.reaction.time_dependent(); }

  /// The largest roughness in time of the flow, the source and the reaction on this rank's cells, if it is
  /// above `tolerance`.
  double roughness_in_time(Range times, double tolerance) const;

  Flow flow;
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
  /// Those of the last two on this rank, and 0.
  Range reaction_range{0, 0};
  Range load_range{0, 0};

 private:
  void take_geometry(CellData& data);
  void take_local_terms(double t);
  void take_local_terms(int block, double t);

  const Space& space_;
  const Problem& problem_;
  bool full_stencil_;
  /// For each block.
  std::vector<RoughData> rough_source_;
  std::vector<RoughData> rough_reaction_;
  double time_ = 0;
};

}  // namespace subcell
