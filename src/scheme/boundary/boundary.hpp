#pragma once

#include <vector>

#include "scheme/boundary/walls.hpp"

namespace subcell {

/// The weak inflow condition, the boundary's corrections to the group flux, and the walls.
class Boundary {
 public:
  /// At t = 0. Throws an InputError if the problem's conditions do not suit the mesh. Collective.
  Boundary(const Space& space, const Problem& problem, const Equation& equation, const Scheme& scheme,
           const Coefficients& coefficients);

  const Walls& walls() const { return *walls_; }
  /// Whether values of u that are given change in time, and whether fluxes do.
  bool values_vary() const;
  bool fluxes_vary() const;

  /// The local unknowns of this rank's faces whose data change in time and may count, with repetitions.
  std::vector<int> nodes_with_changing_data(const Equation& equation) const;
  /// The local unknowns that `apply` reads, but for those of the walls.
  std::vector<int> open_nodes() const;
  /// Follows the coefficients to time t. Collective.
  void move_to(double t, bool velocity_changed);

  /// The range of the data on this rank, wherever the law may let them enter.
  Range data_range() const;
  /// The same for the data of another time, with the flow as it is.
  Range data_range_at(double t) const;
  /// Whether one of these states lets 0 enter through faces of this rank that have no data.
  bool enters_without_data(const Equation& equation, Range states) const;
  /// As Region::roughness_in_time.
  double roughness_in_time(Range times, double tolerance) const;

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

  /// For a velocity: adds what the target's inflow condition has beyond that, times a weight.
  void add_consistent_inflow(double weight, CellSum& matrix) const;

  /// For each membership, the integrals over this rank's faces of v . n, of its size, and of that times u.
  /// `u` holds all local coefficients.
  std::vector<std::array<double, 3>> flows(const std::vector<double>& u) const;

  /// Adds bounds on the integrals of phi_i max(0, -f' . n) and of phi_i |f' . n|.
  void add_rates(const Equation& equation, std::vector<double>& entering,
                 std::vector<double>& crossing) const;

 private:
  void fill(FaceSet& set, const std::vector<int>& cells) const;
  void take_normals(FaceSet& set) const;

  const Space& space_;
  const Coefficients& coefficients_;
  bool as_printed_;
  double first_speed_ = 0;             ///< the largest component of the velocity at the start
  std::vector<Condition> conditions_;  ///< for each membership
  Field none_;
  std::vector<FaceSet> sets_;
  std::vector<Inflow> inflows_;  ///< for each set
  std::optional<Walls> walls_;
};

}  // namespace subcell
