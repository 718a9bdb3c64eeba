#pragma once

#include <memory>
#include <vector>

#include "scheme/cfl.hpp"
#include "scheme/gradient_indicator.hpp"
#include "scheme/terms.hpp"
#include "space/cell_matrix.hpp"

namespace subcell {

/// A scheme in space: the limited residual r(u, t) = m du/dt, its derivatives and its CFL condition. SNES, TS
/// and SLEPc see nothing else of it. CellOperator and the kinds of EdgeOperator implement it.
///
/// Each result is a function of the arguments and the scheme, so the order of calls changes only the cost.
/// Methods that are not const are collective.
class Operator {
 public:
  enum class Form {
    residual,   ///< r
    defect,     ///< -r
    rate,       ///< du/dt
    low_order,  ///< r of the scheme's low-order part
    /// For local steps: r starts the sums of the part's nodes, and is added to those of its rim. Cells count
    /// by their weights, and nodal terms by `Parameters::step_fractions`.
    accumulated,
  };

  Operator(const Operator&) = delete;
  Operator& operator=(const Operator&) = delete;
  virtual ~Operator() = default;

  Terms& terms() const { return terms_; }
  const Space& space() const { return terms_.space(); }
  const Scheme& scheme() const { return terms_.scheme(); }

  virtual Byproducts evaluate(const Parameters& at, Vec u, Vec out, Form form) = 0;
  /// The product of a generalised Jacobian of r at u with a direction, by forward differentiation. The
  /// smoothness indicator is held fixed. Returns the derivatives of the byproducts.
  virtual Byproducts differentiate(const Parameters& at, Vec u, Vec direction, Vec product, Form form) = 0;
  /// Adds an approximation of minus that Jacobian to a matrix, blended with the low-order scheme's.
  virtual void add_jacobian(const Parameters& at, Vec u, LowOrderWeights low_order_weights,
                            CellSum& matrix) = 0;
  /// The fluxes and sources of a state, where its residual is not wanted.
  virtual Byproducts balance(const Parameters& at, Vec u) = 0;
  /// The CFL condition. It lasts until a call with other parameters.
  const CflCondition& cfl(const Parameters& at);
  /// The CFL condition that the last call has used.
  const CflCondition& last_cfl() const { return cfl_; }

  /// Whether the residual can be evaluated on a part of the mesh; and the part with these unknowns.
  virtual bool takes_parts() const = 0;
  virtual Selection select(const NodeFlags& chosen) const = 0;
  const Selection& whole() const { return whole_; }

  /// Evaluates the gradient indicator, if the scheme uses it: on all cells, or on those of a scope.
  void mark(const Parameters& at, Vec u, SmoothnessMarks& marks,
            const GradientIndicator::Scope* scope = nullptr);
  /// The cells that touch these unknowns, as a scope of the indicator. Collective.
  GradientIndicator::Scope cells_touching(const NodeFlags& chosen) const;

  /// The number of calls of `evaluate` and `differentiate`.
  long evaluations() const { return evaluations_; }

 protected:
  explicit Operator(Terms& terms);

  virtual void update_cfl(CflCondition& cfl) = 0;
  /// Makes what the scheme needs, which may have changed.
  virtual void follow_scheme() {}
  /// Brings the data, the CFL condition and the limiter's stretch up to date.
  void prepare(const Parameters& at);
  /// The indicator's values if the scheme uses them: those that the parameters give, or else those of u.
  const SmoothnessMarks* marks_for(const Parameters& at, const Scheme& scheme, const double* u);
  const Selection& selection_of(const Parameters& at) const { return at.part != nullptr ? *at.part : whole_; }
  /// Adds the source, the reaction and a linear flux's divergence to the sums of the selected nodes. A `load`
  /// replaces that of the terms.
  template <class S>
  void add_local_terms(const Parameters& at, const S* u, S* sums, Byproducts& found,
                       const double* load = nullptr) const;
  /// Lets the walls take whatever would push one of their nodes out of the invariant set.
  template <class S>
  void limit_on_walls(const Walls& walls, const Parameters& at, const Scheme& scheme, const S* u, S* sums,
                      Byproducts& found) const {
    const auto rate = [&](int i) {
      const double own = at.step_fractions != nullptr ? at.step_fractions[i] : 1;
      return own <= at.ending_fraction ? own * last_cfl().rate(i, stretch_[i] / 2) : infinity;
    };
    if (scheme.limited() && !at.bounded_later) walls.absorb(u, at.invariant, rate, sums, found.outflow);
  }
  /// Writes the loops' sums to the nodes of the selection, in the form that is wanted.
  void store(const Parameters& at, const double* sums, Form form, double* out) const;

  Terms& terms_;
  Selection whole_;
  std::unique_ptr<GradientIndicator> indicator_;
  std::vector<double> stretch_;  ///< 2 omega_i, with room for a last batch of nodes
  long evaluations_ = 0;

 private:
  CflCondition cfl_;
  SmoothnessMarks marks_;
  /// What the CFL condition and the stretch were made for.
  long cfl_version_ = -1;
  std::optional<double> euler_step_;
  const double* step_fractions_ = nullptr;
};

/// The operator of the scheme that the terms have. They must outlive it. Collective.
std::unique_ptr<Operator> make_operator(Terms& terms);

}  // namespace subcell
