#pragma once

#include <optional>

#include "scheme/edge/muscl.hpp"
#include "scheme/element_terms.hpp"
#include "scheme/operator.hpp"

namespace subcell {

/// The edge-based scheme (MUSCL) for linear elements. It serves explicit steps of pure transport by a steady
/// flow without divergence, so it has no other terms, and no assembled Jacobian.
class EdgeOperator final : public Operator {
 public:
  explicit EdgeOperator(ElementTerms& terms);

  Byproducts evaluate(const Parameters& at, Vec u, Vec out, Form form) override;
  Byproducts differentiate(const Parameters& at, Vec u, Vec direction, Vec product, Form form) override;
  void add_jacobian(const Parameters& at, Vec u, LowOrderWeights low_order_weights, CellSum& matrix) override;
  Byproducts balance(const Parameters& at, Vec u) override;
  bool takes_parts() const override { return true; }
  Selection select(const NodeFlags& chosen) const override;

 private:
  void update_cfl(CflCondition& cfl) override;
  Inputs inputs(const Parameters& at, const Scheme& scheme, const double* u);

  ElementTerms& elements_;
  EdgeRows rows_;
  Muscl<double> values_;
  std::optional<Muscl<Dual<double>>> slopes_;
};

}  // namespace subcell
