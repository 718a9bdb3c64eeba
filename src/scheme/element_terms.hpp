#pragma once

#include "scheme/boundary/boundary.hpp"
#include "scheme/terms.hpp"

namespace subcell {

/// The terms of a problem on finite elements, from degree 1.
class ElementTerms final : public Terms {
 public:
  /// The flow must outlive it too, and may serve other problems.
  ElementTerms(const Space& space, const Problem& problem, Flow& flow, Scheme scheme, Series series = {});

  const Flow& flow() const { return flow_; }
  const Boundary& boundary() const { return boundary_; }
  const Coefficients& coefficients() const { return coefficients_; }
  Coefficients& coefficients() { return coefficients_; }
  const LocalTerms& local() const { return coefficients_.local; }

  void set_scheme(Scheme scheme) override;
  void linearise_source(const Parameters& at, const double* u, bool tangent) override;

  bool rates_vary() const override { return coefficients_.rates_vary() || boundary_.walls().rates_vary(); }
  bool source_varies() const override { return local().source_varies() || boundary_.fluxes_vary(); }
  bool inflow_varies() const override { return inflow_varies_; }
  bool local_terms_vary() const override { return local().varies(); }
  std::vector<int> nodes_with_changing_data() const override;
  double roughness_in_time(Range times, double tolerance) const override;

  DataRanges data_ranges(double t) override;
  Range inflow_range_ahead(double t) const override;
  Range drift(double t, double u) override;
  bool enters_without_data(const Parameters& at) override;

  const std::vector<double>& load() const override { return local().load; }
  const std::vector<double>& reaction() const override { return local().reaction; }
  const std::vector<double>& decay() const override { return local().decay; }
  double reaction_rate(int i) const override;
  bool source_is_rounded() const override;
  double ignition_growth() const override;

  const std::vector<double>& wall_conductance() const override { return boundary_.walls().conductance(); }
  BoundaryRates boundary_rates() const override;
  std::vector<std::array<double, 3>> boundary_flows(const Parameters& at, Vec u) override;
  std::vector<int> unresolved_walls(Vec u) const override;

  FlowReport flow_report() const override;
  bool couples(const CellPlace& cell) const override;
  DiffusionSurvey survey() const override;
  bool circulates() const override;
  bool decays() const override;
  std::optional<Point> closed_streamline() const override;

 private:
  void move_flow_to(double t) override { flow_.move_to(t); }
  double next_frame_of_flow(double t) const override { return flow_.next_frame(t); }
  bool move_data_to(double t) override;
  void bound_slopes(Range states) override { coefficients_.local.bound_slopes(states); }
  const Flow& flow_at_start();
  std::vector<double> couplings() const;

  Flow& flow_;
  Coefficients coefficients_;
  Boundary boundary_;
  bool inflow_varies_;
};

}  // namespace subcell
