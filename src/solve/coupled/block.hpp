#pragma once

#include "solve/coupled/mixture.hpp"

namespace subcell {

/// What is solved: a steady state, or a stage of an implicit step.
struct Stage {
  double time = 0;
  double shift = 0;  ///< one over the stage's Euler step, or 0
  std::function<Parameters(int k)> parameters{};
  std::function<Vec(int k)> predictor{};  ///< of a species' amount, if there is a shift
};

/// The equations of a group of species in a stage, as a function of unknowns in which they are not stiff.
///
/// With N(u) = shift C(u) - S(u) - B(u), a node's unknowns are w = (d u + N(u)) / unit, where d is about the
/// diagonal of the transport. A Resolvent gives u from w. The residual is
///
///   F = N(u) - shift m predictor - r(u),
///
/// in which the operator is told of the nodal terms as a rate. So its mass matrix and its stabilisation stay
/// consistent however fast the reactions are. Vectors have the members interlaced, node by node. Methods that
/// are not const are collective.
class Block {
 public:
  Block(Mixture& system, std::vector<int> species);

  Mixture& mixture;
  const std::vector<int> members;
  int count() const { return static_cast<int>(members.size()); }
  Unknown& unknown(int member) const { return mixture.unknown(members[member]); }
  NodeEquation& equation(int member) const { return mixture.equations[members[member]]; }
  int nodes() const { return unknown(0).space().owned(); }

  /// Whether the nodal terms are linear in the members.
  bool is_linear() const { return resolvent_.is_linear(); }
  /// The iterations for which a matrix serves: `lag`, or fewer if a diffusivity follows the state.
  int usual_lag(int lag) const;

  /// Chooses d and the units for the present state. That changes the meaning of w.
  void rescale(const Stage& stage);
  /// Sets w from the present u, C and S + B. Those need not agree.
  void write_unknowns(const Stage& stage, double* w) const;
  /// Sets the states from w, and f = F / unit. `again` says that nothing but w has changed since last time.
  void evaluate(const Stage& stage, const double* w, double* f, Operator::Form form, bool again);

  /// What that has found for one member.
  struct Found {
    Handle<Vec> defect;            ///< F
    Handle<Vec> rate;              ///< what the operator was given as du/dt
    std::vector<double> source{};  ///< and as a source
    Byproducts byproducts{};
  };
  const Found& found(int member) const { return found_[member]; }
  /// The parameters of that evaluation.
  Parameters parameters(const Stage& stage, int member) const;
  /// Whether the resolvent has found all its roots, on this rank.
  bool resolved() const { return failures_ == 0; }

  /// Derivatives with respect to w, at each node as [member][member]: of u, of N, and of the mass times the
  /// rate.
  struct Slopes {
    std::vector<double> state, nodal, rate;
    std::vector<double> capacity;  ///< as [node][member]: of the amount, with respect to the member's own u
  };
  Slopes slopes(const Stage& stage);

 private:
  void choose_diagonals(const Stage& stage);
  void choose_fading(const Stage& stage);
  void evaluate_member(const Stage& stage, int member, Operator::Form form);

  Resolvent resolvent_;
  std::vector<Found> found_;
  std::vector<std::vector<char>> held_;  ///< for each member and node; or empty
  std::vector<double> fading_;           ///< of the sources' correction
  int failures_ = 0;
  bool rescaled_ = false;  ///< since the last evaluation
};

}  // namespace subcell
