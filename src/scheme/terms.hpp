#pragma once

#include <memory>
#include <optional>

#include "flow/field_series.hpp"
#include "scheme/boundary/boundary.hpp"
#include "scheme/parameters.hpp"

namespace subcell {

/// The terms of a problem on a space, at one time: its law, its coefficients and its boundary conditions.
/// Operators evaluate them, and solvers ask them how the data behave. Methods that are not const are
/// collective.
class Terms {
 public:
  using Series = std::vector<std::shared_ptr<FieldSeries>>;

  /// The space, the problem and the flow must outlive it. The flow may serve other problems too. `series`
  /// holds the fields of the mesh's file that the problem and the flow follow in time.
  Terms(const Space& space, const Problem& problem, Flow& flow, Scheme scheme, Series series = {});
  Terms(const Terms&) = delete;
  Terms& operator=(const Terms&) = delete;
  ~Terms() = default;

  const Space& space() const { return space_; }
  const Problem& problem() const { return problem_; }
  const Scheme& scheme() const { return scheme_; }
  const Equation& equation() const { return equation_; }
  const Flow& flow() const { return flow_; }
  const Boundary& boundary() const { return boundary_; }
  const Coefficients& coefficients() const { return coefficients_; }
  Coefficients& coefficients() { return coefficients_; }
  const LocalTerms& local() const { return coefficients_.local; }

  /// Changes weights and the limiter's constants, but no ingredient that decides what is stored.
  void set_scheme(Scheme scheme);
  /// Evaluates the data at time t.
  void move_to(double t);
  /// The same, and bounds the wave speeds and the source's slopes for `at.states`.
  void move_to(const Parameters& at);
  /// Linearises a source that depends on u at a state: by secants, or for derivatives by its tangent.
  void linearise_source(const Parameters& at, const double* u, bool tangent);
  /// A number that grows whenever the CFL condition changes.
  long cfl_version() const { return cfl_version_; }

  /// Whether the CFL condition changes in time, whether the source does, and whether the inflow data do.
  bool rates_vary() const { return coefficients_.rates_vary() || boundary_.walls().rates_vary(); }
  bool source_varies() const { return local().source_varies() || boundary_.fluxes_vary(); }
  bool inflow_varies() const { return inflow_varies_; }
  /// Whether the CFL condition depends on `Parameters::states`.
  bool rates_depend_on_state() const { return !equation_.linear() || local().depends_on_state(); }
  /// Whether there is a source, a reaction or a divergence.
  bool has_local_terms() const { return static_cast<bool>(local()); }
  /// A bound on how fast the reaction and a source in u move an own node.
  double reaction_rate(int i) const { return has_local_terms() ? local().rate(i) : 0; }

  /// The ranges on this rank of the boundary's values, of the source with the given fluxes, and of the
  /// reaction.
  DataRanges data_ranges(double t);
  /// The range of the boundary's values at another time, with the flow left as it is, which is cheap.
  Range inflow_range_ahead(double t) const;
  /// The least and the largest sign of du/dt that sources, reaction and given fluxes give a constant state.
  Range drift(double t, double u);
  /// The first time after t at which the velocity or a formula has a frame of the mesh's file, or infinity.
  double next_frame(double t) const;
  /// Whether one of `at.states` lets 0 enter this rank through faces that have no data.
  bool enters_without_data(const Parameters& at);
  /// The largest roughness in time on this rank of the formulas that vary in space. If it is within
  /// `tolerance`, any number that is.
  double roughness_in_time(Range times, double tolerance) const;
  /// The largest |du/dt| on this rank from the source and the reaction.
  double forcing(const Parameters& at, Vec u);
  /// For each own node, the rate at which the reaction and a source in u make a small change of u grow.
  std::vector<double> growth_rates(const Parameters& at, Vec u);
  /// Whether the last evaluation has rounded a source in u at a jump, or at a steep end. Collective.
  bool source_is_rounded() const { return on_any_rank(space_.comm(), local().kinetics().is_rounded()); }
  /// The largest Ignition::growth, as of the last evaluation. Collective.
  double ignition_growth() const {
    return reduce(space_.comm(), local().kinetics().steepest_growth(coefficients_.blocks), MPI_MAX);
  }
  /// Whether the source makes u run away within one cell. Collective.
  bool ignites() const { return ignition_growth() > 1; }

 private:
  void read_frames(double t) const;
  const Flow& flow_at_start();

  const Space& space_;
  const Problem& problem_;
  Flow& flow_;
  Series series_;
  Scheme scheme_;
  Equation equation_;
  Coefficients coefficients_;
  Boundary boundary_;
  bool inflow_varies_;

  /// What the data were last evaluated for.
  double time_ = 0;
  Range states_ = empty_range;
  Range slopes_for_ = empty_range;
  std::optional<double> entropy_origin_;
  long cfl_version_ = 0;
};

}  // namespace subcell
