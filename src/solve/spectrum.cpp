#include "solve/spectrum.hpp"

#include <fmt/format.h>
#include <slepceps.h>

#include <algorithm>

#include "base/vec.hpp"
#include "solve/linearisation.hpp"

namespace subcell {
namespace {

using Eigenvalues = std::vector<std::complex<double>>;

constexpr PetscInt default_count = 6;

std::string list(const Eigenvalues& values) {
  std::string text;
  for (const std::complex<double>& value : values) {
    const bool paired = value.imag() != 0;
    if (value.imag() < 0 && std::find(values.begin(), values.end(), std::conj(value)) != values.end())
      continue;
    text += fmt::format("{}{:.6g}", text.empty() ? "" : ", ", value.real());
    if (paired) text += fmt::format(" +- {:.6g}i", std::abs(value.imag()));
  }
  return text.empty() ? "none converged" : text;
}

Eigenvalues find(EPS eps, EPSWhich which, PetscInt count) {
  check(EPSSetWhichEigenpairs(eps, which));
  check(EPSSolve(eps));
  PetscInt found = 0;
  check(EPSGetConverged(eps, &found));
  Eigenvalues values;
  for (PetscInt k = 0; k < std::min(found, count); ++k) {
    double real = 0;
    double imaginary = 0;
    check(EPSGetEigenvalue(eps, k, &real, &imaginary));
    values.emplace_back(real, imaginary);
  }
  return values;
}

}  // namespace

double SpectrumResult::step_limit() const {
  double limit = infinity;
  for (const std::complex<double>& value : largest) {
    if (value == 0.0) continue;
    const std::complex<double> rate{std::min(value.real(), 0.0), value.imag()};
    double stable = 1 / std::abs(value);
    double unstable = 3 * stable;
    for (int k = 0; k < 40; ++k) {
      const double dt = (stable + unstable) / 2;
      const std::complex<double> z = dt * rate;
      (std::abs(1.0 + z * (1.0 + z / 2.0 * (1.0 + z / 3.0))) <= 1 ? stable : unstable) = dt;
    }
    limit = std::min(limit, stable);
  }
  return limit;
}

std::string report(const SpectrumResult& result) {
  std::string text = fmt::format("rightmost eigenvalues  {}\n", list(result.rightmost));
  if (!result.rightmost.empty()) {
    const double growth = result.rightmost.front().real();
    const double zero = result.largest.empty() ? 0 : 1e-7 * std::abs(result.largest.front());
    if (growth < -zero)
      text += fmt::format("  stable: the slowest disturbance decays by a factor e in the time {:.4g}\n",
                          -1 / growth);
    else if (growth > zero)
      text += fmt::format("  linearly unstable: a small disturbance grows by a factor e in the time {:.4g}\n",
                          1 / growth);
    else
      text += "  neutrally stable: some disturbance neither grows nor decays\n";
  }
  text += fmt::format("largest eigenvalues    {}\n", list(result.largest));
  if (!result.largest.empty())
    text += fmt::format("  linear step limit of the three-stage SSP method: {:.4g}\n", result.step_limit());
  return text;
}

Spectrum::Spectrum(Residual& residual) : residual_(residual) {
  check(EPSCreate(residual.space().comm(), eps_.out()));
  check(EPSSetProblemType(eps_, EPS_NHEP));
  check(EPSSetDimensions(eps_, default_count, PETSC_DEFAULT, PETSC_DEFAULT));
  check(EPSSetFromOptions(eps_));
}

SpectrumResult Spectrum::solve(double t, Vec u) {
  const LogScope event("SubcellSpectrum");
  const Space& space = residual_.space();
  const ShellMatrix jacobian(space.create_vector(), [&](Vec x, Vec y) {
    residual_.differentiate(t, u, x, y);
    const WriteView out(y);
    for (int i = 0; i < space.owned(); ++i) out[i] /= space.lumped_mass()[i];
  });
  check(EPSSetOperators(eps_, jacobian, nullptr));
  PetscInt count = 0;
  check(EPSGetDimensions(eps_, &count, nullptr, nullptr));
  SpectrumResult result;
  result.largest = find(eps_, EPS_LARGEST_MAGNITUDE, count);
  result.rightmost = find(eps_, EPS_LARGEST_REAL, count);
  result.converged =
      std::min(result.largest.size(), result.rightmost.size()) >= static_cast<std::size_t>(count);
  return result;
}

}  // namespace subcell
