#include "solve/spectrum.hpp"

#include <fmt/format.h>
#include <slepceps.h>

#include <algorithm>

#include "base/options.hpp"
#include "base/vec.hpp"
#include "solve/linearisation.hpp"

namespace subcell {
namespace {

using Eigenvalues = std::vector<std::complex<double>>;

constexpr PetscInt default_count = 6;
constexpr PetscInt default_basis = 48;
constexpr PetscInt whole_basis = 300;  // up to this size, the basis spans the space

/// The limiter acts alike on differences of any size, so on a plateau the solver's errors would decide its
/// derivative. Rounding to about 1e-7 of the range makes plateaus flat.
void flatten_plateaus(const Space& space, Vec u) {
  const Range range = space.range_of(u);
  const double size = std::max(range.high - range.low, 1e-5 * std::abs(range.high));
  if (!(size > 0)) return;
  const double quantum = std::exp2(std::logb(size) - 23);
  const WriteView values(u);
  for (int i = 0; i < space.owned(); ++i) values[i] = quantum * std::round(values[i] / quantum);
}

/// The residual relative to the eigenvalue, unless that is nearly zero beside the spectral radius.
PetscErrorCode estimate_error(EPS /*eps*/, PetscScalar real, PetscScalar imaginary, PetscReal residual,
                              PetscReal* error, void* radius) {
  *error = residual / std::max({std::hypot(real, imaginary), 1e-3 * *static_cast<double*>(radius), tiny});
  return static_cast<PetscErrorCode>(0);
}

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
  const auto size = static_cast<PetscInt>(residual.space().global_size);
  const OptionGroup options(residual.space().comm(), "Spectrum (beside -eps_*)");
  const auto count = static_cast<PetscInt>(
      std::min<long>(options.integer("-eps_nev", "Eigenvalues at each end", default_count, 1, 10000), size));
  check(EPSSetDimensions(eps_, count,
                         std::min(size, std::max(size <= whole_basis ? size : default_basis, 3 * count)),
                         PETSC_DEFAULT));
  check(EPSSetTolerances(eps_, PETSC_DEFAULT, 1000));
  check(EPSSetConvergenceTestFunction(eps_, estimate_error, &radius_, nullptr));
  check(EPSSetFromOptions(eps_));
}

SpectrumResult Spectrum::solve(double t, Vec u) {
  const LogScope event("SubcellSpectrum");
  const Space& space = residual_.space();
  const Handle<Vec> state = space.create_vector();
  std::copy_n(ReadView(u).data(), space.owned(), WriteView(state).data());
  if (residual_.scheme().limited()) flatten_plateaus(space, state);
  const ShellMatrix jacobian(state, [&](Vec x, Vec y) {
    residual_.differentiate(t, state, x, y);
    const WriteView out(y);
    for (int i = 0; i < space.owned(); ++i) out[i] /= space.lumped_mass()[i];
  });
  check(EPSSetOperators(eps_, jacobian, nullptr));
  PetscInt count = 0;
  check(EPSGetDimensions(eps_, &count, nullptr, nullptr));
  SpectrumResult result;
  count = std::min(count, static_cast<PetscInt>(space.global_size));
  radius_ = 0;
  result.largest = find(eps_, EPS_LARGEST_MAGNITUDE, count);
  if (!result.largest.empty()) radius_ = std::abs(result.largest.front());
  result.rightmost = find(eps_, EPS_LARGEST_REAL, count);
  result.converged =
      std::min(result.largest.size(), result.rightmost.size()) >= static_cast<std::size_t>(count);
  return result;
}

}  // namespace subcell
