#pragma once

#include <vector>

#include "scheme/cell/kernels.hpp"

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
  PerBatch<Pack> nodal_normal;  ///< V . n as [component][node]
  PerBatch<Pack> point_normal;  ///< V . n as [component][point]
  PerBatch<Pack> inflow;        ///< u_in at the points
  Packs determinant;            ///< the largest J on each face
  /// For data that change in time: J / p times du_in/dt at the points. Over |V . n|, this is by how much the
  /// data change while the flow crosses one layer of nodes.
  PerBatch<Pack> trend;
  Range entering = empty_range;  ///< of u_in, where the law lets anything enter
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
  /// At t = 0. Throws an InputError if the problem names a group that the mesh lacks.
  Boundary(const Space& space, const Problem& problem, const Equation& equation, const Scheme& scheme,
           const Coefficients& coefficients);

  /// Follows the coefficients to time t.
  void move_to(double t, bool velocity_changed);

  /// The range of the data on this rank, wherever the law may let them enter.
  Range data_range() const;
  /// Whether one of these states enters through faces of this rank that have no data.
  bool enters_without_data(Range states) const;

  /// Adds the nodal terms to the residual, and the zero-sum ones to `work[block].boundary`.
  template <class S>
  void apply(const std::vector<Work<S>>& work, Outflow& outflow) const;

  /// Takes inflow data that change in time into the bounds that the first pass is collecting.
  template <class S>
  void extend_bounds(const std::vector<Work<S>>& work) const;

  /// Adds the inflow condition to the defect of the local rate.
  template <class S>
  void add_rate_defect(const std::vector<Work<S>>& work) const;

  /// For each local node, minus the derivative of the lumped inflow condition along (1, ..., 1).
  std::vector<double> jacobian_diagonal(const std::vector<Work<double>>& work) const;

  /// Adds bounds on the integrals of phi_i max(0, -f' . n) and of phi_i |f' . n|.
  void add_rates(const Equation& equation, std::vector<double>& entering,
                 std::vector<double>& crossing) const;

 private:
  void fill(FaceSet& set, const std::vector<int>& cells) const;
  void take_normals(FaceSet& set) const;
  void sample_inflow(FaceSet& set, double t) const;
  void note_inflow(FaceSet& set) const;

  const Space& space_;
  const Coefficients& coefficients_;
  Equation equation_;
  bool keeps_trend_;  ///< only `extend_bounds` reads it
  double time_ = 0;
  double time_increment_;  ///< of the difference that gives FaceSet::trend
  /// Normal velocities below this are rounding errors on a wall.
  double negligible_ = 0;
  std::vector<FaceSet> sets_;
};

}  // namespace subcell
