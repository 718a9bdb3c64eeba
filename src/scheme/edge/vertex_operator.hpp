#pragma once

#include "scheme/edge/edge_operator.hpp"
#include "scheme/element_terms.hpp"

namespace subcell {

/// The edge-based scheme for linear elements. It serves explicit steps where the velocity and the diffusion
/// are constant in time, so it has no assembled Jacobian.
class VertexOperator final : public EdgeOperator {
 public:
  explicit VertexOperator(ElementTerms& terms);

  Byproducts evaluate(const Parameters& at, Vec u, Vec out, Form form) override;
  void add_jacobian(const Parameters& at, Vec u, LowOrderWeights low_order_weights, CellSum& matrix) override;
  Byproducts balance(const Parameters& at, Vec u) override;

 private:
  void update_cfl(CflCondition& cfl) override;
  Byproducts add_terms(const Parameters& at, const MusclInputs& inputs, Muscl<double>& pass) override;
  Byproducts add_terms(const Parameters& at, const MusclInputs& inputs, Muscl<Dual<double>>& pass) override;
  template <class S>
  Byproducts add_all(const Parameters& at, MusclInputs inputs, Muscl<S>& pass,
                     std::vector<Record<S>>& states);
  void update_local_terms(const Parameters& at);
  template <class S>
  Byproducts add_boundary(const Parameters& at, Muscl<S>& pass, std::vector<Record<S>>& states) const;

  const ElementTerms& elements_;
  std::vector<NodeRates> edge_rates_;  ///< without the walls and the reaction
  std::vector<int> boundary_nodes_;    ///< the nodes that the boundary's terms read
  /// Their values, in the form that Boundary reads.
  std::vector<Record<double>> states_;
  std::vector<Record<Dual<double>>> dual_states_;
  /// The `projected_load` and the decay, and the time and the invariant set that they were made for.
  std::vector<double> load_, decay_;
  std::optional<std::pair<double, Range>> load_for_;
};

}  // namespace subcell
