#pragma once

#include <deque>
#include <optional>

#include "base/vec.hpp"
#include "scheme/nodal/resolvent.hpp"
#include "scheme/nodal/source_correction.hpp"
#include "scheme/nodal/state_fields.hpp"
#include "solve/coupled/reaction_fronts.hpp"

namespace subcell {

/// What makes one system of the species' equations. At node i, species k has
///
///   d/dt C_k(u_i) = r_k(u_k) + S_k(u_i) + B_k(u_i).
///
/// r is the residual of its own Operator. The content C, the source S and the walls' flux B are nodal terms,
/// and may depend on all species. So may the diffusivity in r. Methods that are not const are collective.
class Mixture {
 public:
  /// The unknowns and the fields must outlive it. It gives those that have a content their amounts.
  Mixture(std::vector<Unknown*> unknowns, const std::vector<Species>& species, StateFields& fields,
          const NodalTerms::Tie& tie);
  Mixture(const Mixture&) = delete;
  Mixture& operator=(const Mixture&) = delete;
  ~Mixture() = default;

  int size() const { return table_.size(); }
  const SpeciesTable& table() const { return table_; }
  const std::vector<Unknown*>& unknowns() const { return unknowns_; }
  Unknown& unknown(int k) const { return *unknowns_[k]; }
  const NodalTerms& terms(int k) const { return terms_[k]; }
  SpeciesBounds& bounds() { return *bounds_; }
  ReactionFronts& fronts() { return *fronts_; }

  bool diffusion_reads_state(int k) const { return !fields_.reads(k).empty(); }
  /// Whether a species' equation is its operator's alone.
  bool is_plain(int k) const { return terms_[k].empty() && !diffusion_reads_state(k); }
  bool reads_itself(int k) const;
  /// What explicit steps cannot take, in words; or nothing.
  std::string needs_implicit_steps() const;
  /// Whether local steps may evaluate the terms on a part of the mesh.
  bool takes_parts() const;
  /// The sets of species that depend on each other. None depends on a later one.
  std::vector<std::vector<int>> groups() const;

  /// After the states have changed: sets the amounts, and what else follows from them.
  void follow_states(double t);
  /// After the amounts have changed: sets the states too.
  void follow_amounts(double t);
  /// Evaluates the diffusivity of a species anew, if it depends on the states.
  void follow_diffusion(int k, double t);

  // The terms as they stand, for explicit steps and results

  /// Evaluates S + B on some nodes: for all species, or for one.
  void evaluate_gains(double t, std::span<const double* const> u, const Runs& nodes, int only = -1);
  /// The result for a species, as Parameters::source takes it.
  const double* gain(int k) const { return terms_[k].empty() ? nullptr : direct_[k].gain.data(); }
  /// Lets the fronts follow that.
  void follow_fronts(double t, std::span<const double* const> u) { fronts_->follow(t, u, direct_); }
  /// Adds that, or what a solve has found, to the byproducts of the species' operator with these parameters.
  /// Only a solve knows what holds a node at a value.
  void add_byproducts(int k, const Parameters& at, std::span<const double* const> u, Byproducts& found,
                      bool solved = false) const;
  /// For each own node, the rate at which a species' source makes a small change of it grow.
  std::vector<double> growth_rates(int k, double t) const;

  /// The correction of the sources, at these states. `fading` is as SourceCorrection takes it.
  const SourceCorrection& correct_sources(double t, std::span<const double* const> u,
                                          std::span<const double> fading);
  const SourceCorrection& correction() const { return *correction_; }

  /// For each species, what the solves keep. A Block gives the arrays their sizes.
  std::vector<NodeEquation> equations;

 private:
  std::vector<int> reads(int k) const;
  std::vector<double> amounts_of(int k, double t, NodalStates states) const;

  std::vector<Unknown*> unknowns_;
  StateFields& fields_;
  SpeciesTable table_;
  std::optional<SiteMaker> sites_;
  std::vector<NodalTerms> terms_;
  std::optional<SourceCorrection> correction_;
  std::optional<SpeciesBounds> bounds_;
  std::optional<ReactionFronts> fronts_;
  std::vector<Handle<Vec>> amounts_;
  std::vector<NodeEquation> direct_;  ///< with only the gains
};

/// While it lives, the entries of the states of all species, to read and write.
class StateViews {
 public:
  explicit StateViews(const Mixture& mixture);

  std::span<double* const> values() const { return values_; }
  operator std::span<const double* const>() const { return {values_.data(), values_.size()}; }

 private:
  std::deque<WriteView> views_;
  std::vector<double*> values_;
};

}  // namespace subcell
