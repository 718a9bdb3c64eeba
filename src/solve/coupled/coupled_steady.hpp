#pragma once

#include "solve/coupled/block_solver.hpp"
#include "solve/steady/steady.hpp"

namespace subcell {

/// Solves for the steady state of all species, through one SNES. A species whose equation is its operator's
/// alone has the Steady of a scalar problem. Methods are collective.
class CoupledSteady final : public SteadySolver {
 public:
  /// The SNES reads its options. The present states are the initial ones, to whose residuals the tolerance
  /// refers.
  CoupledSteady(Mixture& mixture, const SteadySettings& settings);

  SNES snes() const override { return snes_; }
  std::string preconditioner_type();
  SteadyResult solve(bool warm, const Effort& effort) override;
  Balance balance(int k) override { return balances_[k].value(); }
  Vec best(int k) const override;

 private:
  /// How far a group is from its root.
  struct Distance {
    double residual = 0;  ///< the largest of its members' relative residuals
    double error = 0;     ///< the same for their errors, over the widths of their ranges
    double excess = 0;    ///< the most by which any test fails, as a factor
  };

  void solve_groups();
  SteadyEnd solve_plain(int k);
  SteadyEnd guess(BlockSolver::Group& group);
  void find_fronts();
  SteadyEnd solve_group(BlockSolver::Group& group);
  void start(Block& block);
  void find_ceilings(const Block& block);
  SteadyEnd attempt(BlockSolver::Group& group, const Attempt& how, Operator::Form form, double enough);
  Distance measure(BlockSolver::Group& group, bool corrected);
  bool count_iteration(double residual, const std::string& method);
  void note_method(const std::string& method);

  Mixture& mixture_;
  Handle<SNES> snes_;
  BlockSolver solver_;
  std::vector<Handle<Vec>> initial_;
  std::vector<double> references_;  ///< the norm of what drives each species, besides its nodal terms
  std::vector<double> peaks_;       ///< the largest |u| of each so far
  std::vector<std::optional<Balance>> balances_;
  std::vector<double> ceilings_;  ///< for each species, to which the limiter cuts its local bounds down
  std::optional<Steady> plain_;
  int plain_species_ = -1;
  bool only_guesses_ = false;  ///< whether it serves `find_fronts`

  // Of the present solve
  bool warm_ = false;
  Effort effort_;
  long first_evaluation_ = 0;
  std::optional<SteadyEnd> ended_;  ///< by a limit or a request
  Distance last_;
  SteadyResult result_;
};

}  // namespace subcell
