#pragma once

#include "scheme/nodal/resolvent.hpp"
#include "solve/coupled/species_bounds.hpp"

namespace subcell {

/// Finds where the flow carries mixed reactants into a reaction that is over within a node or two: at an
/// inlet, a reactive barrier or a flame. There all species take the low-order scheme.
///
/// Each species has its own limiter. At such a front they would move a reactant and its product by different
/// fluxes, and the flow would carry the difference off as stripes. The low-order scheme is the same for all.
/// Methods are collective.
class ReactionFronts {
 public:
  /// All four must outlive it. The guarantees pass its shares on to the operators.
  ReactionFronts(std::span<Unknown* const> unknowns, std::span<const NodalTerms> terms,
                 const SpeciesTable& table, const SpeciesBounds& bounds);

  /// Whether one of these species reacts fast enough to make a front.
  bool may_form(std::span<const int> species);
  /// Finds the fronts from the states, and the gains that those have.
  void follow(double t, std::span<const double* const> u, std::span<const NodeEquation> equations);
  /// Adds a layer of cells to them, until `forget`. The limiter may keep switching in their tails.
  void thicken();
  void forget();

 private:
  /// A species that flows, and is read by the source of another that does.
  struct Reactant {
    int species;
    std::vector<int> partners{};  ///< those that flow, and use it up as it does them
    long version = -1;            ///< of its terms, for which the rest holds
    bool fast = false;            ///< whether the bound on its rate allows a front, on any rank
    std::vector<int> inlets{};    ///< the own nodes at which the flow enters
  };

  std::vector<double> slopes_of(int k) const;
  bool is_fast(Reactant& reactant) const;
  std::vector<double> shares_used(int k, const NodeEquation& own) const;
  void keep_unresolved(int k, double t, std::span<const double* const> u, std::vector<double>& used) const;
  std::vector<double> mixture_nearby(const Reactant& reactant, std::span<const double* const> u,
                                     const std::vector<double>& used) const;
  void spread(int layers);
  void add_inlets(const Reactant& reactant, const std::vector<double>& used,
                  std::vector<double>& mixed) const;

  std::span<Unknown* const> unknowns_;
  std::span<const NodalTerms> terms_;
  const SpeciesTable& table_;
  const SpeciesBounds& bounds_;
  std::vector<Reactant> reactants_;
  std::vector<double> strengths_;  ///< for each local node, from 0 to 1; or empty, without fronts
  std::vector<double> shares_;     ///< one less those, as Parameters::antidiffusion
  int extra_layers_ = 0;
};

}  // namespace subcell
