#pragma once

#include <optional>

#include "scheme/edge/muscl.hpp"
#include "scheme/operator.hpp"

namespace subcell {

/// The edge-based scheme (MUSCL). VertexOperator and VolumeOperator give it a graph and the terms that lie on
/// no edge.
class EdgeOperator : public Operator {
 public:
  Byproducts evaluate(const Parameters& at, Vec u, Vec out, Form form) override;
  Byproducts differentiate(const Parameters& at, Vec u, Vec direction, Vec product, Form form) override;
  bool takes_parts() const override { return !has_kinetics(terms_.problem()); }
  Selection select(const NodeFlags& chosen) const override;

 protected:
  EdgeOperator(Terms& terms, EdgeRows rows);

  /// Adds all terms to the sums of a pass that has begun, the edges' by `Muscl::add_edges`.
  virtual Byproducts add_terms(const Parameters& at, const MusclInputs& inputs, Muscl<double>& pass) = 0;
  virtual Byproducts add_terms(const Parameters& at, const MusclInputs& inputs,
                               Muscl<Dual<double>>& pass) = 0;
  /// Leaves the residual in the sums of `values_`.
  Byproducts add_up(const Parameters& at, const double* u, Form form);
  void follow_scheme() override;

  EdgeRows rows_;
  Muscl<double> values_;

 private:
  MusclInputs inputs(const Parameters& at, const Scheme& scheme, const double* u);

  std::optional<Muscl<Dual<double>>> slopes_;
};

}  // namespace subcell
