#pragma once

#include "scheme/edge/edge_operator.hpp"
#include "scheme/volume/volume_terms.hpp"

namespace subcell {

/// The edge-based scheme at degree 0: finite volumes, whose cells are its nodes and whose faces are its
/// edges.
class VolumeOperator final : public EdgeOperator {
 public:
  explicit VolumeOperator(VolumeTerms& terms);

  /// The matrix is that of the low-order scheme, whatever the weights: upwind flows and two-point diffusion.
  void add_jacobian(const Parameters& at, Vec u, LowOrderWeights low_order_weights, CellSum& matrix) override;
  Byproducts balance(const Parameters& at, Vec u) override;

 private:
  void update_cfl(CflCondition& cfl) override;
  Byproducts add_terms(const Parameters& at, const MusclInputs& inputs, Muscl<double>& pass) override;
  Byproducts add_terms(const Parameters& at, const MusclInputs& inputs, Muscl<Dual<double>>& pass) override;
  template <class S>
  Byproducts add_all(const Parameters& at, const MusclInputs& inputs, Muscl<S>& pass);
  template <class S>
  S entering_speed(const Openings::Opening& opening, const S& u) const;
  template <class S>
  void add_sources(const Parameters& at, const S* u, S* sums, Byproducts& found) const;

  VolumeTerms& volume_terms_;
  long version_;  ///< of the terms in the rows
};

}  // namespace subcell
