#pragma once

#include <variant>

#include "equation/advection.hpp"
#include "equation/nonlinear_flux.hpp"
#include "problem/terms.hpp"

namespace subcell {

/// One of several laws, chosen at run time.
template <Law... Laws>
class AnyLaw {
 public:
  template <Law L>
  explicit AnyLaw(L law) : law_(std::move(law)) {}

  /// Calls `body(law)`, which is compiled for each law.
  template <class F>
  auto visit(F body) const {
    return std::visit(body, law_);
  }
  /// The law as an L, which it must be: for code that `visit` has dispatched.
  template <Law L>
  const L& as() const {
    assert(std::holds_alternative<L>(law_));
    return *std::get_if<L>(&law_);
  }

  // clang-format off
  bool linear() const { return visit([]<Law L>(const L&) { return L::linear; }); }
  Viscosity usual_viscosity() const { return visit([]<Law L>(const L&) { return L::usual_viscosity; }); }
  bool convex(Range states) const { return visit([&](const auto& law) { return law.convex(states); }); }
  AnyLaw with_entropy_from(double origin) const { return visit([&](const auto& law) { return AnyLaw(law.with_entropy_from(origin)); }); }
  AnyLaw for_states(Range states) const { return visit([&](const auto& law) { return AnyLaw(law.for_states(states)); }); }
  Range speed_range(int m) const { return visit([&](const auto& law) { return law.speed_range(m); }); }
  InvariantSet invariant_set(const DataRanges& data) const { return visit([&](const auto& law) { return law.invariant_set(data); }); }
  // clang-format on

 private:
  std::variant<Laws...> law_;
};

/// A new law is added here, and to the list in cmake/Kernels.cmake.
using Equation = AnyLaw<Advection, NonlinearFlux, CarriedFlux>;

/// The law of a problem, which must outlive it.
inline Equation equation_of(const Problem& problem) {
  if (!problem.flux) return Equation(Advection());
  return has_velocity(problem) ? Equation(CarriedFlux(*problem.flux))
                               : Equation(NonlinearFlux(*problem.flux));
}

}  // namespace subcell
