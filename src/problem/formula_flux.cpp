#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "base/range.hpp"
#include "problem/antiderivative.hpp"
#include "problem/array_program.hpp"
#include "problem/formula.hpp"
#include "problem/parser.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// Compiles a derivative of the flux. Any negative base of a power counts as a rounding error, since their
/// size is unknown here. `speed_bounds` checks the domain strictly.
ArrayProgram compile_derivative(Formula formula, int order) {
  for (int k = 0; k < order; ++k)
    for (Expressions::Id& id : formula.components) id = formula.graph.derivative(id, Variable::u);
  return {formula.graph, formula.components, infinity};
}

/// If some derivative of f is a constant, q = u f - F is the finite sum over k >= 1 of
/// (-1)^(k+1) u^(k+1) f^(k)(u) / (k+1)!, by parts. Kinks would add terms, so only plain polynomials qualify.
std::optional<ArrayProgram> compile_polynomial_entropy_flux(Formula formula) {
  constexpr int highest_degree = 6;
  Expressions& g = formula.graph;
  for (Expressions::Id id = 0; id < g.size(); ++id) {
    const Op op = g[id].op;
    const bool by_constant = op == Op::divide && g[g[id].operands[1]].op == Op::constant;
    const std::array plain{Op::constant, Op::variable, Op::negate, Op::add, Op::subtract, Op::multiply};
    if (!by_constant && std::find(plain.begin(), plain.end(), op) == plain.end()) return std::nullopt;
  }
  const Expressions::Id u = g.variable(Variable::u);
  for (Expressions::Id& component : formula.components) {
    Expressions::Id slope = component;
    component = g.constant(0);
    double weight = -1;
    for (int k = 1; g.depends(slope, Variable::u); ++k) {
      if (k > highest_degree) return std::nullopt;
      slope = g.derivative(slope, Variable::u);
      weight /= -(k + 1);
      const Expressions::Id factor =
          g.apply(Op::multiply, g.constant(weight), g.apply(Op::power, u, g.constant(k + 1)));
      component = g.apply(Op::add, component, g.apply(Op::multiply, factor, slope));
    }
  }
  return ArrayProgram(g, formula.components);
}

class FormulaFlux final : public Flux {
 public:
  explicit FormulaFlux(const Formula& formula)
      : name_(formula.label + " " + formula.text),
        components_(static_cast<int>(formula.components.size())),
        programs_{compile_derivative(formula, 0), compile_derivative(formula, 1),
                  compile_derivative(formula, 2)},
        strict_(formula.graph, formula.components, 0),
        entropy_flux_(compile_polynomial_entropy_flux(formula)) {}

  int components() const override { return components_; }
  void value(std::size_t n, const double* u, double* out) const override { run(programs_[0], n, u, out); }
  void derivative(std::size_t n, const double* u, double* out) const override {
    run(programs_[1], n, u, out);
  }

  void curvature(std::size_t n, const double* u, double* out) const override {
    run(programs_[2], n, u, out);
    std::replace_if(
        out, out + components_ * n, [](double f) { return !std::isfinite(f); }, 0.0);
  }

  // q(u) = u f(u) - F(u)
  void entropy_flux(std::size_t n, const double* u, double* out) const override {
    if (entropy_flux_) return run(*entropy_flux_, n, u, out);
    if (!antiderivative_) antiderivative_.emplace(*this);
    values_.resize(components_ * n);
    value(n, u, values_.data());
    antiderivative_->evaluate(n, u, out);
    for (int m = 0; m < components_; ++m)
      for (std::size_t i = 0; i < n; ++i) out[m * n + i] = u[i] * values_[m * n + i] - out[m * n + i];
  }

  SpeedBounds speed_bounds(Range range) const override {
    try {
      check_domain(range);
      return Flux::speed_bounds(range);
    } catch (const InputError& error) {
      throw InputError(name_ + ": " + error.what());
    }
  }

 private:
  void check_domain(Range range) const {
    constexpr std::size_t n = 64;
    const double margin = 1e-9 * (range.high - range.low) + 1e-14 * std::max(-range.low, range.high);
    std::array<double, n> u{};
    std::array<double, 3 * n> f{};
    for (std::size_t i = 0; i < n; ++i)
      u[i] = std::lerp(range.low + margin, range.high - margin, static_cast<double>(i) / (n - 1));
    run(strict_, n, u.data(), f.data());
    for (std::size_t k = 0; k < components_ * n; ++k)
      if (std::isnan(f[k]) && (range.high - range.low > 2 * margin || k % n == 0))
        throw InputError(
            fmt::format("the flux is not finite at u = {:g}, which the solution may take", u[k % n]));
  }

  static void run(const ArrayProgram& program, std::size_t n, const double* u, double* out) {
    ArrayProgram::Inputs inputs{};
    inputs[static_cast<int>(Variable::u)].data = u;
    program.run(n, inputs, out);
  }

  std::string name_;
  int components_;
  std::array<ArrayProgram, 3> programs_;
  ArrayProgram strict_;
  std::optional<ArrayProgram> entropy_flux_;
  mutable std::optional<Antiderivative> antiderivative_;  ///< made on first use
  mutable std::vector<double> values_;
};

}  // namespace

std::shared_ptr<const Flux> formula_flux(const std::string& label, const std::string& text, int count) {
  const Formula formula = parse_formula(label, text, {Variable::u});
  formula.expect_components(count);
  return std::make_shared<FormulaFlux>(formula);
}

}  // namespace subcell
