#pragma once

#include "scheme/terms.hpp"
#include "scheme/volume/openings.hpp"
#include "scheme/volume/sources.hpp"

namespace subcell {

/// The terms of a problem on finite volumes, at degree 0.
class VolumeTerms final : public Terms {
 public:
  /// The flows must outlive it too, and may serve other problems.
  VolumeTerms(const Space& space, const Problem& problem, FaceFlows& flows, Scheme scheme,
              Series series = {});

  const Volumes& volumes() const { return *space_.mesh().volumes; }
  const FaceFlows& flows() const { return flows_; }
  const Conduction& conduction() const { return conduction_; }
  /// For the one operator of these terms, once it has made its rows.
  void release_halves() { conduction_.release_halves(); }
  const Openings& openings() const { return openings_; }
  const Sources& sources() const { return sources_; }
  /// A number that grows whenever the flows or the conductances change.
  long version() const { return version_; }

  /// The factors c_m on the components of the law's flux, whose sum is the flux out through a half. For an
  /// opening, they are those of its face, or its flow.
  Point couplings(int half) const;
  Point couplings(const Openings::Opening& opening) const;
  /// Bounds on c . g'(u), over the law's states.
  Range speeds(const Point& couplings) const;

  /// What the operator has last found at each opening: the value of u there, and its rate of outflow.
  std::vector<std::array<double, 2>> at_openings;
  /// Gives the cells' values those on the sides.
  void add_sides(CellValues& u) const;

  void linearise_source(const Parameters& at, const double* u, bool tangent) override;

  bool rates_vary() const override;
  bool source_varies() const override { return sources_.source_varies() || openings_.loads_vary(); }
  bool inflow_varies() const override { return openings_.values_vary(); }
  bool local_terms_vary() const override { return sources_.varies(); }
  std::vector<int> nodes_with_changing_data() const override { return openings_.cells_with_changing_data(); }
  double roughness_in_time(Range times, double tolerance) const override;

  DataRanges data_ranges(double t) override;
  Range inflow_range_ahead(double t) const override;
  Range drift(double t, double u) override;
  bool enters_without_data(const Parameters& at) override;
  /// Whether waves enter through an opening at the state u, or stand still while the flux points inwards.
  bool lets_in(const Openings::Opening& opening, double u) const;

  const std::vector<double>& load() const override { return sources_.load; }
  const std::vector<double>& reaction() const override { return sources_.reaction; }
  const std::vector<double>& decay() const override { return sources_.decay; }
  double reaction_rate(int i) const override { return sources_.rate(i); }
  bool source_is_rounded() const override { return on_any_rank(space_.comm(), sources_.is_rounded()); }
  /// A cell has one value, so no hot point heats a cold node, and no front is thickened.
  double ignition_growth() const override { return 0; }

  const std::vector<double>& wall_conductance() const override { return wall_conductance_; }
  BoundaryRates boundary_rates() const override;
  std::vector<std::array<double, 3>> boundary_flows(const Parameters& at, Vec u) override;
  /// A wall's flux is that of its cell's two-point formula, as in the flow solver.
  std::vector<int> unresolved_walls(Vec /*u*/) const override { return {}; }

  FlowReport flow_report() const override;
  bool couples(const CellPlace& cell) const override;
  DiffusionSurvey survey() const override;
  bool circulates() const override;
  bool decays() const override;
  std::optional<Point> closed_streamline() const override;

 private:
  void move_flow_to(double t) override { flows_.move_to(t); }
  double next_frame_of_flow(double t) const override { return flows_.next_frame(t); }
  bool move_data_to(double t) override;
  void bound_slopes(Range states) override { sources_.bound_slopes(states); }
  void bound_speeds(Range states) override;
  const FaceFlows& flows_at_start();
  void add_up_walls();

  FaceFlows& flows_;
  Conduction conduction_;
  Openings openings_;
  Sources sources_;
  std::vector<double> wall_conductance_;
  std::array<Range, 3> speeds_{{{1, 1}}};  ///< of each component of the flux
  long flow_version_;
  long version_ = 0;
};

}  // namespace subcell
