#pragma once

#include <petscksp.h>

#include <memory>
#include <vector>

#include "scheme/cfl.hpp"
#include "scheme/edge/muscl.hpp"
#include "scheme/gradient_indicator.hpp"
#include "scheme/kinetics/sink_stops.hpp"
#include "scheme/laplacian_indicator.hpp"
#include "scheme/passes.hpp"
#include "space/cell_matrix.hpp"

namespace subcell {

/// All that the residual depends on besides the state and the scheme.
struct Parameters {
  double time = 0;
  Range invariant = whole_line;  ///< the local bounds are cut down to this
  /// The indicator tells noise and sources by this, and entropy is measured from its low end.
  Range data{0, 0};
  Range states = whole_line;               ///< those for which the wave speeds are bounded
  double euler_step = 0;                   ///< the forward Euler step that the residual goes into, or 0
  const SmoothnessMarks* marks = nullptr;  ///< those of a state nearby, to use in place of the state's own
  Vec rate = nullptr;  ///< an implicit method's du/dt, for a scheme that takes it; or else 0 is
  double shift = 0;    ///< its derivative with respect to u
  double pace = 0;     ///< the inverse of that method's Euler steps, roughly
  /// Whether the integrator sees to the invariant set. Only the flow's terms are then limited, so that
  /// diffusion and reaction leave a stage's equations linear.
  bool bounded_later = false;
  /// The unknowns for which the residual is taken. The others keep the bounds and rates of the last
  /// evaluation, and without `marks` all keep its marks: so one without a part must come first.
  const Selection* part = nullptr;
  /// With local steps, each own node's Euler step over `euler_step`. They must be a function of that.
  const double* shares = nullptr;
  /// The equation's own invariant set, which neither the user nor a stage has widened. Sinks stop at its
  /// ends.
  Range physical = invariant;
};

/// What an evaluation finds besides the residual, on this rank.
struct Byproducts {
  Outflow outflow;
  double source = 0;    ///< the integral of s
  double reaction = 0;  ///< the integral of sigma u
  double turnover = 0;  ///< the same of (|s| + |sigma u|) / 2, node by node
  const Record<double>* nodes = nullptr;
  const double* stretch = nullptr;

  /// The rate at which the integral of u grows.
  double supply() const { return source - reaction + outflow.entering - outflow.leaving; }
  /// Takes in a small change of the rates. Only the net rates are then right.
  void add(const Byproducts& change) {
    for (std::size_t k = 0; k < outflow.by_membership.size(); ++k)
      outflow.by_membership[k] += change.outflow.by_membership[k];
    outflow.entering += change.outflow.entering - change.outflow.leaving;
    source += change.source;
    reaction += change.reaction;
  }
  /// u_i^max - u_i^min of an own node, for a limited scheme that leaves it any stretch. It lasts until the
  /// next evaluation.
  double width(int i) const {
    return nodes != nullptr && stretch[i] > 0
               ? (nodes[i].at[state::up] - nodes[i].at[state::down]) / stretch[i]
               : infinity;
  }
};

/// The limited residual r(u, t) = m du/dt, which SNES, TS and SLEPc all call.
///
/// Each result is a function of the arguments and the scheme. Coefficients are cached by the parameters that
/// they were made for, so the order of calls changes only the cost. Vectors hold the own coefficients first,
/// and may be longer. Methods that are not const are collective.
class Operator {
 public:
  enum class Form {
    residual,   ///< r
    defect,     ///< -r
    rate,       ///< du/dt
    low_order,  ///< r of the scheme's low-order part
  };

  /// The space and the problem must outlive the operator.
  Operator(const Space& space, const Problem& problem, Scheme scheme);
  Operator(const Operator&) = delete;
  Operator& operator=(const Operator&) = delete;
  ~Operator();

  const Space& space() const { return space_; }
  const Problem& problem() const { return problem_; }
  const Equation& equation() const { return equation_; }
  const Scheme& scheme() const { return scheme_; }
  /// Changes weights and the limiter's constants, but no ingredient that decides what is stored.
  void set_scheme(Scheme scheme);

  /// Whether the residual is that of the edge-based scheme.
  bool edge_based() const { return rows_ != nullptr; }

  Byproducts evaluate(const Parameters& at, Vec u, Vec out, Form form = Form::residual);
  /// The same, where the residual itself is not wanted.
  Byproducts byproducts(const Parameters& at, Vec u);

  /// Whether the scheme's terms are local enough for parts.
  bool takes_parts() const;
  /// The part with these unknowns. Collective.
  Selection select(const NodeFlags& chosen) const;
  /// For local steps: starts the sums of a part's nodes with their residuals, and adds to those of its rim.
  /// Cells count by their weights, and nodal terms by `at.shares`.
  Byproducts accumulate(const Parameters& at, Vec u, double* sums);
  /// Completes those sums of the nodes whose shares are at most `share`: the walls take what they have too
  /// much.
  void absorb(const Parameters& at, Vec u, double share, double* sums, Outflow& outflow) const;
  /// The product of a generalised Jacobian of r at u with a direction, by forward differentiation. The
  /// smoothness indicators are held fixed. Returns the derivatives of the byproducts.
  Byproducts differentiate(const Parameters& at, Vec u, Vec direction, Vec product,
                           Form form = Form::residual);
  /// Adds minus the cells' Jacobians at u, of which a share is that of the low-order scheme. Couplings
  /// between cells are left out and the boundary's terms are lumped, so this is a matrix to precondition
  /// with.
  void add_jacobian(const Parameters& at, Vec u, LowOrderWeights low_order_weights, CellSum& matrix);
  /// Takes the gradient indicator of a state, if the scheme uses it: on all cells, or on those of a scope.
  void mark(const Parameters& at, Vec u, SmoothnessMarks& marks,
            const GradientIndicator::Scope* scope = nullptr);
  /// Frees what only taking the indicator needs.
  void release_indicator() {
    if (gradient_) gradient_->release();
  }
  /// That of the cells round some unknowns. Collective.
  GradientIndicator::Scope scope_of(const NodeFlags& chosen) const;
  /// It lasts until a call with other parameters.
  const CflCondition& cfl(const Parameters& at);
  /// That of the last call.
  const CflCondition& last_cfl() const { return cfl_; }
  /// The number of calls of `evaluate`, `accumulate` and `differentiate`.
  long evaluations() const { return evaluations_; }

  /// Whether the CFL condition changes in time, whether the source does, and whether the inflow data do.
  bool rates_vary() const { return coefficients_.rates_vary() || boundary_.walls().rates_vary(); }
  bool source_varies() const { return coefficients_.local.source_varies() || boundary_.fluxes_vary(); }
  bool source_varies_inside() const { return coefficients_.local.varies(); }
  bool inflow_varies() const { return boundary_.values_vary(); }
  /// Whether the CFL condition depends on `Parameters::states`.
  bool rates_depend_on_state() const { return !equation_.linear() || coefficients_.local.depends_on_state(); }
  /// Whether there is a source, a reaction or a divergence.
  bool has_local_terms() const { return static_cast<bool>(coefficients_.local); }
  /// As it was last taken.
  const Flow& flow() const { return coefficients_.flow; }
  const Boundary& boundary() const { return boundary_; }

  /// The ranges on this rank of the source with the given fluxes, the reaction, and the boundary's values.
  DataRanges data_ranges(double t);
  /// Which ways the local terms and the fluxes that are given move a constant state anywhere: -1, 0 or 1 at
  /// each end.
  Range drift(double t, double u);
  /// The last of the data's ranges, with the flow as it was last taken. It is cheap if the flow changes.
  Range inflow_range_ahead(double t) const;
  /// The first time after t at which the velocity or a formula has a frame of the mesh's file, or infinity.
  double next_frame(double t) const;
  /// Whether one of `at.states` lets 0 enter this rank through faces that have no data.
  bool enters_without_data(const Parameters& at);
  /// The largest roughness in time on this rank of the formulas that vary in space, or anything within
  /// `tolerance` if it is.
  double roughness_in_time(Range times, double tolerance) const;
  /// The largest |du/dt| on this rank from the source and the reaction.
  double forcing(const Parameters& at, Vec u);
  /// For each own node, the rate at which the reaction and a source in u make a small change of u grow.
  std::vector<double> growth_rates(const Parameters& at, Vec u);
  /// Whether the last evaluation has rounded a source in u at a jump, or at a steep end. Collective.
  bool source_is_rounded() const {
    return on_any_rank(space_.comm(), coefficients_.local.kinetics().is_rounded());
  }
  /// The largest Ignition::growth, as of the last evaluation. Collective.
  double ignition_growth() const {
    return reduce(space_.comm(), coefficients_.local.kinetics().steepest_growth(coefficients_.blocks),
                  MPI_MAX);
  }
  /// A bound on how fast the reaction and a source in u move an own node.
  double reaction_rate(int i) const { return has_local_terms() ? coefficients_.local.rate(i) : 0; }

  /// The coefficients as they are at time t.
  const Coefficients& coefficients(double t);

 private:
  bool suits_edges() const;
  void choose_loops(bool by_edges);
  void find_eddies();
  const Selection& selection_of(const Parameters& at) const { return at.part != nullptr ? *at.part : whole_; }
  void move_to(double t);
  void prepare(const Parameters& at);
  Inputs inputs(const Parameters& at, const Scheme& scheme, const double* u);
  double* add_up(const Inputs& inputs, const double* u, Byproducts& found);
  Byproducts run(const Parameters& at, const Scheme& scheme, const double* u, Form form, double* out);
  void take_state(const Parameters& at, const double* u, bool for_derivatives);
  template <class S>
  void add_nodal_terms(const Parameters& at, const S* u, S* sums, Byproducts& found) const;
  template <class S>
  void limit_on_walls(const Parameters& at, const S* u, double share, S* sums, Outflow& outflow) const;
  template <class S>
  void stop_sinks(const Parameters& at, const Inputs& inputs, const S* u, S* sums, Byproducts& found);
  void solve_for_rate(const Parameters& at, const double* u);

  const Space& space_;
  const Problem& problem_;
  Scheme scheme_;
  Equation equation_;
  Coefficients coefficients_;
  Boundary boundary_;
  CflCondition cfl_;
  Selection whole_;
  Passes<double> values_;
  std::unique_ptr<Passes<Dual<double>>> slopes_;
  std::unique_ptr<EdgeRows> rows_;
  std::unique_ptr<Muscl<double>> edge_values_;
  std::unique_ptr<Muscl<Dual<double>>> edge_slopes_;
  std::unique_ptr<SharedEdges> shared_edges_;
  std::unique_ptr<LaplacianIndicator> laplacian_;
  std::unique_ptr<GradientIndicator> gradient_;
  SmoothnessMarks marks_;
  SinkStops sink_stops_{space_, coefficients_.local};
  std::vector<double> stretch_;  ///< 2 omega_i, with room for a last batch of nodes

  /// What the caches were made for.
  double time_ = 0;
  bool cfl_stale_ = true;
  Range states_ = empty_range;
  Range slopes_for_ = empty_range;
  std::optional<double> entropy_origin_;
  std::optional<double> euler_step_;
  const double* shares_ = nullptr;

  /// For the consistent time derivative: the Galerkin scheme whose rate it is, and the solve for it.
  Scheme galerkin_;
  Handle<KSP> mass_solver_;
  Handle<Vec> galerkin_residual_;
  Handle<Vec> rate_;

  long evaluations_ = 0;
};

}  // namespace subcell
