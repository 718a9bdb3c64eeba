#pragma once

#include "scheme/nodal/nodal_terms.hpp"

namespace subcell {

/// One species in the equations of a Resolvent. Each array has an entry for each own node.
struct NodeEquation {
  const NodalTerms* terms = nullptr;
  const double* mass = nullptr;  ///< the content of a unit of u, unless the terms have contents
  std::vector<double> diagonal;  ///< d
  std::vector<double> unit;      ///< the size of the left side's changes
  std::vector<double> total;     ///< y
  /// At the root: C; S + B, with what holds a node at its value; and B alone, if there are such terms. They
  /// are linearised about the last iterate, so what a reaction conserves is conserved whatever the tolerance.
  std::vector<double> content, gain, wall;
  /// In a nonlinear group: that iterate, and the step from it. Later groups take the same tangent, so that a
  /// product gains exactly what its reactants lose.
  std::vector<double> base{}, step{};
};

/// Solves d u + shift C(u) - S(u) - B(u) = y at each node, for a group of species that read each other. C is
/// the content, S the source and B the walls' flux. Other species keep their values.
///
/// However stiff the terms are, u is a mild function of y. So the solvers iterate on y. An iterate or a stage
/// may give a non-negative species a negative y, for which a group's equations would have several roots.
/// They are then solved for 0 in its place, and that deficit is added along the tangent.
class Resolvent {
 public:
  /// `equations` and `u` have an entry for each species of the table. Without `with_gains`, S and B are left
  /// out.
  Resolvent(const SpeciesTable& table, std::span<NodeEquation> equations, std::vector<int> members,
            bool with_gains = true);

  /// Whether the equations are linear in the members.
  bool is_linear() const { return linear_; }
  /// Starts from u. A node whose defect is below `last_defect` units takes one more step, which leaves about
  /// its square. Returns the number of nodes on this rank at which no root was found.
  int solve(double t, double shift, std::span<double* const> u, double last_defect = 1e-9);

  /// The same, if nothing but y has changed since. One linear equation then needs no new evaluation.
  int solve_again(double t, double shift, std::span<double* const> u);

  /// The derivatives at one node, as [row][column] of the members.
  struct Slopes {
    std::vector<double> content, source, wall;
    std::vector<char> held;  ///< for each member
  };
  /// Evaluates the terms at u, and calls `visit` for each node.
  void linearise(double t, std::span<double* const> u,
                 const std::function<void(int node, const Slopes&)>& visit);

 private:
  enum Kind : std::uint8_t { content, source, wall };

  double* value(Kind kind, int k) { return &values_[(kind * n_ + k) * std::size_t{node_chunk}]; }
  double* slope(Kind kind, int k, int l) {
    return &slopes_[((kind * n_ + k) * n_ + l) * std::size_t{node_chunk}];
  }
  double* entry(int k, int l) { return &matrix_[(k * n_ + l) * std::size_t{node_chunk}]; }
  double* of_member(std::vector<double>& rows, int k) const { return &rows[k * std::size_t{node_chunk}]; }
  bool is_nonlinear_group() const { return n_ > 1 && !linear_; }
  NodeEquation& equation(int k) { return equations_[members_[k]]; }

  void evaluate(double t, std::span<const int> nodes, std::span<double* const> u);
  void form_system(double shift, std::span<const int> nodes, std::span<double* const> u);
  void factor(int count);
  void substitute(int count, std::vector<double>& sides);
  double deficit(int k, int node) { return floored_[k] != 0 ? std::min(equation(k).total[node], 0.0) : 0; }
  double share_of_tangent(int p, int node, std::span<double* const> u);
  void finish(double shift, int p, int node, bool converged, std::span<double* const> u);
  bool move_in_bracket(int p, int node, Range& bracket, double& u);
  void move_in_group(int p, int node, std::span<double* const> u);
  int solve_list(double t, double shift, std::span<const int> nodes, std::span<double* const> u);

  const SpeciesTable& table_;
  std::span<NodeEquation> equations_;
  std::vector<int> members_;
  int n_;
  bool with_gains_;
  bool linear_ = true;
  double last_defect_ = 0;
  bool has_deficits_ = false;  ///< among the nodes of the last system
  std::vector<double> values_, slopes_, matrix_, held_;
  std::vector<double> defects_, steps_;
  std::vector<char> floored_;      ///< for each member, whether a negative y is a deficit
  std::vector<int> others_;        ///< the other species that the terms read
  std::vector<double> by_others_;  ///< the slopes of a term by those
  /// Of one linear equation at a node: the last y, and the slopes by y of u, C, S + B and B.
  struct Line {
    double total, state, content, gain, wall;
  };
  std::vector<Line> lines_;       ///< for each node, or empty
  std::vector<double> tangents_;  ///< the changes of u that the deficits give
};

}  // namespace subcell
