#include <algorithm>
#include <cmath>
#include <optional>

#include "problem/antiderivative.hpp"
#include "problem/array_program.hpp"
#include "problem/formula.hpp"
#include "problem/parser.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

ArrayProgram compile_derivative(Formula formula, int order) {
  for (int k = 0; k < order; ++k)
    for (Expressions::Id& id : formula.components) id = formula.graph.derivative(id, Variable::u);
  return {formula.graph, formula.components};
}

class FormulaFlux final : public Flux {
 public:
  explicit FormulaFlux(const Formula& formula)
      : name_(formula.label + " " + formula.text),
        components_(static_cast<int>(formula.components.size())),
        programs_{compile_derivative(formula, 0), compile_derivative(formula, 1),
                  compile_derivative(formula, 2)} {}

  int components() const override { return components_; }
  void value(std::size_t n, const double* u, double* out) const override { run(0, n, u, out); }
  void derivative(std::size_t n, const double* u, double* out) const override { run(1, n, u, out); }

  void curvature(std::size_t n, const double* u, double* out) const override {
    run(2, n, u, out);
    std::replace_if(
        out, out + components_ * n, [](double f) { return !std::isfinite(f); }, 0.0);
  }

  // q(u) = u f(u) - F(u)
  void entropy_flux(std::size_t n, const double* u, double* out) const override {
    if (!antiderivative_) antiderivative_.emplace(*this);
    values_.resize(components_ * n);
    value(n, u, values_.data());
    antiderivative_->evaluate(n, u, out);
    for (int m = 0; m < components_; ++m)
      for (std::size_t i = 0; i < n; ++i) out[m * n + i] = u[i] * values_[m * n + i] - out[m * n + i];
  }

  SpeedBounds speed_bounds(Range range) const override {
    try {
      return Flux::speed_bounds(range);
    } catch (const InputError& error) {
      throw InputError(name_ + ": " + error.what());
    }
  }

 private:
  void run(int order, std::size_t n, const double* u, double* out) const {
    ArrayProgram::Inputs inputs{};
    inputs[static_cast<int>(Variable::u)].data = u;
    programs_[order].run(n, inputs, out);
  }

  std::string name_;
  int components_;
  std::array<ArrayProgram, 3> programs_;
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
