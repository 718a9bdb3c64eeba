#pragma once

#include <vector>

#include "base/range.hpp"
#include "scheme/kernels.hpp"

namespace subcell {

/// Boundary faces that have the same place in their cells and the same groups, in batches.
/// Unfilled lanes have a zero normal and the spare unknown.
struct FaceSet {
  int block = 0;
  int face = 0;
  int membership = 0;
  const Field* data = nullptr;  ///< the inflow data, which may be empty
  int count = 0;
  int nodes = 0;
  int points = 0;

  Table values;  ///< coefficients to quadrature points
  Table test;
  Table lobatto_test;  ///< with the Lagrange basis of the Lobatto points
  std::vector<int> filled;
  PerBatch<int> cells;  ///< the place of each face's cell in its block: batch * lanes + lane
  PerBatch<int> dofs;
  std::vector<Point> places;    ///< [batch][point][lane]
  PerBatch<Pack> nodal_normal;  ///< V . n as [carrier][node]
  PerBatch<Pack> point_normal;  ///< V . n as [carrier][point]
  PerBatch<Pack> inflow;        ///< u_in at the points
  Packs determinant;            ///< the largest J on each face
  /// For data that change in time: J / p times du_in/dt at the points. Over |V . n|, this is by how much the
  /// data change while the flow crosses one layer of nodes.
  PerBatch<Pack> trend;
};

/// The rates at which u leaves through this rank's faces, as the scheme counts them.
struct Outflow {
  std::vector<double> by_membership;
  double leaving = 0;   ///< the sum over the faces where it is positive
  double entering = 0;  ///< minus the sum over the others
};

/// The weak inflow condition and the boundary's corrections to the group flux.
class Boundary {
 public:
  /// Throws an InputError if the problem names a group that the mesh lacks.
  Boundary(const Space& space, const Problem& problem, const Scheme& scheme, const Coefficients& coefficients,
           double start);

  /// Follows the coefficients to time t.
  void move_to(double t, bool velocity_changed);
  bool data_vary() const;

  /// The range of the data on this rank wherever they have been able to enter, at the times seen so far.
  /// For a nonlinear flux that is the whole boundary.
  Range data_range() const { return range_; }
  /// Whether a velocity has pointed inwards on faces without data, on this rank.
  bool assumed_zero() const { return assumed_zero_; }
  /// Whether some state of `range` enters through faces without data, for a nonlinear flux.
  bool may_assume_zero(const Flux& flux, Range range) const;

  /// Adds the nodal terms to the residual, and the zero-sum ones to `work[block].boundary`.
  template <class S>
  void apply(const std::vector<Work<S>>& work, Outflow& outflow) const;

  /// Takes inflow data that change in time into the bounds that the survey is collecting.
  template <class S>
  void extend_bounds(const std::vector<Work<S>>& work) const;

  /// Adds the inflow condition to the defect of the local rate.
  template <class S>
  void add_rate_defect(const std::vector<Work<S>>& work) const;

  /// Adds bounds on the integrals of phi_i max(0, -f' . n) and of phi_i |f' . n|.
  void add_rates(const Law& law, std::vector<double>& entering, std::vector<double>& crossing) const;

 private:
  void fill(FaceSet& set, const std::vector<int>& cells) const;
  void take_normals(FaceSet& set) const;
  void sample_inflow(FaceSet& set, double t) const;
  void note_inflow(const FaceSet& set);

  const Space& space_;
  const Coefficients& coefficients_;
  bool nonlinear_;
  bool keeps_trend_;  ///< only `extend_bounds` reads it
  double time_;
  double time_increment_;  ///< of the difference that gives FaceSet::trend
  /// Normal velocities below this are rounding errors on a wall.
  double negligible_ = 0;
  std::vector<FaceSet> sets_;
  Range range_ = empty_range;
  bool assumed_zero_ = false;
};

}  // namespace subcell
