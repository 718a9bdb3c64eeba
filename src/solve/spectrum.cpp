#include "solve/spectrum.hpp"

#include <slepceps.h>

#include <algorithm>

#include "base/vec.hpp"
#include "solve/linear/linearisation.hpp"

namespace subcell {
namespace {

using Eigenvalues = std::vector<std::complex<double>>;

struct Effort {
  PetscInt basis;
  PetscInt restarts;
};
constexpr std::array<Effort, 3> efforts{{{48, 200}, {160, 40}, {500, 8}}};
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
  constexpr double nearly_zero = 1e-3;
  *error =
      residual / std::max({std::hypot(real, imaginary), nearly_zero * *static_cast<double*>(radius), tiny});
  return static_cast<PetscErrorCode>(0);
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

Spectrum::Spectrum(Operator& op, const SpectrumSettings& settings)
    : op_(op),
      count_(static_cast<PetscInt>(std::min<long>(settings.count, op.space().global_size))),
      sized_by_user_(settings.own_effort) {
  check(EPSCreate(op.space().comm(), eps_.out()));
  check(EPSSetOptionsPrefix(eps_, petsc_prefix(settings.prefix)));
  check(EPSSetProblemType(eps_, EPS_NHEP));
  check(EPSSetConvergenceTestFunction(eps_, estimate_error, &radius_, nullptr));
  set_effort(efforts.front().basis, 5 * efforts.front().restarts);
  check(EPSSetFromOptions(eps_));
}

void Spectrum::set_effort(PetscInt basis, PetscInt restarts) {
  const auto size = static_cast<PetscInt>(op_.space().global_size);
  const PetscInt vectors = size <= whole_basis ? size : std::min(size, std::max(basis, 3 * count_));
  check(EPSSetDimensions(eps_, count_, vectors, vectors));
  check(EPSSetTolerances(eps_, PETSC_DEFAULT, restarts));
}

/// Restarts make no headway on eigenvalues that lie along a curve, as on periodic meshes. A larger basis
/// does.
Eigenvalues Spectrum::find(bool rightmost) {
  check(EPSSetWhichEigenpairs(eps_, rightmost ? EPS_LARGEST_REAL : EPS_LARGEST_MAGNITUDE));
  Eigenvalues values;
  for (const Effort& effort : efforts) {
    if (!sized_by_user_) set_effort(effort.basis, effort.restarts);
    check(EPSSolve(eps_));
    values.clear();
    for (PetscInt k = 0; k < std::min(get(EPSGetConverged, eps_), count_); ++k) {
      double real = 0;
      double imaginary = 0;
      check(EPSGetEigenvalue(eps_, k, &real, &imaginary));
      values.emplace_back(real, imaginary);
    }
    // A basis that has lost its orthogonality gives values beyond the spectral radius.
    constexpr double beyond = 1.1;
    if (radius_ > 0 && !values.empty() && std::abs(values.front()) > beyond * radius_) values.clear();
    if (std::ssize(values) == count_ || sized_by_user_) break;
  }
  return values;
}

SpectrumResult Spectrum::solve(const Parameters& at, Vec u) {
  const LogScope event("SubcellSpectrum");
  const Space& space = op_.space();
  const Handle<Vec> state = space.create_vector();
  std::copy_n(ReadView(u).data(), space.owned(), WriteView(state).data());
  if (op_.scheme().limited()) flatten_plateaus(space, state);

  // M_L^-1/2 J M_L^-1/2 has the same eigenvalues, and is nearer to normal.
  const Handle<Vec> scale = space.create_vector();
  const Handle<Vec> scaled = space.create_vector();
  std::copy_n(space.lumped_mass().begin(), space.owned(), WriteView(scale).data());
  check(VecPow(scale, -0.5));
  const ShellMatrix jacobian(state, [&](Vec x, Vec y) {
    check(VecPointwiseMult(scaled, scale, x));
    op_.differentiate(at, state, scaled, y, Operator::Form::residual);
    check(VecPointwiseMult(y, scale, y));
  });
  check(EPSSetOperators(eps_, jacobian, nullptr));

  SpectrumResult result;
  radius_ = 0;
  result.largest = find(false);
  if (!result.largest.empty()) radius_ = std::abs(result.largest.front());
  result.rightmost = find(true);
  result.converged =
      std::min(result.largest.size(), result.rightmost.size()) == static_cast<std::size_t>(count_);
  return result;
}

}  // namespace subcell
