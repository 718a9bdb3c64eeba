#pragma once

#include "scheme/edge/edge_operator.hpp"
#include "scheme/element_terms.hpp"

namespace subcell {

/// The edge-based scheme for linear elements. It serves explicit steps of pure transport by a steady flow
/// without divergence, so it has no other terms, and no assembled Jacobian.
class VertexOperator final : public EdgeOperator {
 public:
  explicit VertexOperator(ElementTerms& terms);

  void add_jacobian(const Parameters& at, Vec u, LowOrderWeights low_order_weights, CellSum& matrix) override;
  Byproducts balance(const Parameters& at, Vec u) override;

 private:
  void update_cfl(CflCondition& cfl) override;
  Byproducts add_terms(const Parameters& at, const MusclInputs& inputs, Muscl<double>& pass) override;
  Byproducts add_terms(const Parameters& at, const MusclInputs& inputs, Muscl<Dual<double>>& pass) override;
  template <class S>
  Byproducts add_boundary(const Parameters& at, Muscl<S>& pass, std::vector<Record<S>>& states) const;

  const ElementTerms& elements_;
  std::vector<int> open_nodes_;  ///< the nodes of the boundary faces that the flow crosses
  /// Their values, in the form that Boundary reads.
  std::vector<Record<double>> states_;
  std::vector<Record<Dual<double>>> dual_states_;
};

}  // namespace subcell
