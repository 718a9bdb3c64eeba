#pragma once

#include <petscksp.h>

#include <optional>

#include "scheme/element_terms.hpp"
#include "scheme/kinetics/sink_stops.hpp"
#include "scheme/laplacian_indicator.hpp"
#include "scheme/operator.hpp"
#include "scheme/passes.hpp"

namespace subcell {

/// The finite element scheme, by passes over the cells. It takes every term, degree and ingredient.
class CellOperator final : public Operator {
 public:
  explicit CellOperator(ElementTerms& terms);

  Byproducts evaluate(const Parameters& at, Vec u, Vec out, Form form) override;
  Byproducts differentiate(const Parameters& at, Vec u, Vec direction, Vec product, Form form) override;
  /// The matrix holds each cell's derivatives with respect to its own nodes, and the boundary's lumped terms.
  void add_jacobian(const Parameters& at, Vec u, LowOrderWeights low_order_weights, CellSum& matrix) override;
  Byproducts balance(const Parameters& at, Vec u) override;
  bool takes_parts() const override;
  Selection select(const NodeFlags& chosen) const override { return {space(), chosen}; }

 private:
  class SourceInCells;

  void update_cfl(CflCondition& cfl) override;
  void find_eddies();
  void share_antidiffusion(const Parameters& at);
  Inputs cell_inputs(const Parameters& at, const Scheme& scheme, const double* u);
  double* add_up(const Parameters& at, const Scheme& scheme, const double* u, Byproducts& found);
  template <class S>
  void add_nodal_terms(const Parameters& at, const S* u, S* sums, Byproducts& found) const;
  template <class S>
  void stop_sinks(const Parameters& at, const Inputs& in, const S* u, S* sums, Byproducts& found);
  std::vector<double> held_by_walls(const Parameters& at, const Scheme& scheme, const double* u);
  void solve_for_rate(const Parameters& at, const double* u);

  ElementTerms& elements_;
  Passes<double> values_;
  std::optional<Passes<Dual<double>>> slopes_;
  std::optional<SharedEdges> shared_edges_;
  std::optional<LaplacianIndicator> laplacian_;
  SinkStops sink_stops_;

  /// For Parameters::source: one over the number of each node's cells, each one's part of it, and the loads
  /// with it.
  std::vector<double> cell_shares_, source_shares_;
  std::vector<CellNumbers> loads_;

  /// For the consistent time derivative: the Galerkin scheme whose rate it is, and the solve for it.
  Scheme galerkin_;
  Handle<KSP> mass_solver_;
  Handle<Vec> galerkin_residual_;
  Handle<Vec> rate_;
};

}  // namespace subcell
