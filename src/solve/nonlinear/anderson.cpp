#include "solve/nonlinear/anderson.hpp"

#include <petsc/private/snesimpl.h>

#include <Eigen/Cholesky>
#include <array>

#include "base/vec.hpp"
#include "solve/linear/modified_ilu.hpp"

namespace subcell {

namespace {

/// So many entries stay in the cache while the columns go past.
constexpr int chunk = 512;

/// The iterations for which an active set lasts.
constexpr int run_length = 15;

/// Calls `visit(first entry, count, place in a column)` for pieces of at most a chunk.
template <class Visit>
void for_each_chunk(const Runs& entries, Visit visit) {
  int place = 0;
  for (const auto [begin, end] : entries.runs()) {
    for (int first = begin; first < end; first += chunk) {
      const int count = std::min(chunk, end - first);
      visit(first, count, std::exchange(place, place + count));
    }
  }
}

}  // namespace

Anderson::Anderson(SNES snes, Linearisation& linearisation) : Iteration(snes), linearisation_(linearisation) {
  KSP ksp = get(SNESGetKSP, snes);
  check(KSPSetType(ksp, KSPPREONLY));
  linearisation.prefer_factors(ksp);
  check(SNESSetLagJacobian(snes, given_lag_));
  check(SNESSetMaxLinearSolveFailures(snes, no_limit));
}

bool Anderson::new_matrix_at(PetscInt iteration) const {
  return snes_->lagjacobian > 0 && (iteration + snes_->jac_iter) % snes_->lagjacobian == 0;
}

void Anderson::restart() {
  products_.clear();
  corrections_.clear();
  steps_.clear();
}

void Anderson::widen() {
  active_set->widen();
  restart();
}

void Anderson::begin() {
  restart();
  linearisation_.blend = settings.blend;
  KSP ksp = get(SNESGetKSP, snes_);
  if (snes_->lagjacobian == given_lag_ && !linearisation_.settings().own_lag)
    check(SNESSetLagJacobian(snes_, given_lag_ = settings.lag));
  Mat matrix = linearisation_.preconditioning(ksp);
  check(SNESSetJacobian(snes_, matrix, matrix, nullptr, nullptr));
  // A matrix from the smeared state of a start is soon stale, so the factors that found that state serve the
  // first run of iterations. The lag counts from the first new matrix.
  constexpr PetscInt first_run = 10;
  const PetscInt lag = snes_->lagjacobian;
  const bool keeps = snes_->iter == 0 && linearisation_.has_lasting_factors(ksp) && lag > first_run;
  if (lag > 0 && snes_->lagjac_persist == PETSC_FALSE)
    snes_->jac_iter = lag - (snes_->iter + (keeps ? first_run : 0)) % lag;
}

/// correction = P^-1 f. Returns whether the linear solve has given one.
bool Anderson::find_correction(Vec u, Vec f, Vec correction) {
  KSP ksp = get(SNESGetKSP, snes_);
  hold_lagged_preconditioner(snes_);
  check(SNESComputeJacobian(snes_, u, snes_->jacobian, snes_->jacobian_pre));
  check(KSPSolve(ksp, f, correction));
  snes_->linear_its += get(KSPGetIterationNumber, ksp);
  if (get(KSPGetConvergedReason, ksp) >= 0) return true;
  return gave_a_direction(ksp) && ++snes_->numLinearSolveFailures < snes_->maxLinearSolveFailures;
}

/// Solves G w = (1, ..., 1), and scales w to sum to one. G is positive definite with its ridge.
std::vector<double> Anderson::weights() const {
  constexpr double ridge = 1e-10;
  const auto n = static_cast<Eigen::Index>(products_.size());
  Eigen::MatrixXd gram = Eigen::MatrixXd::Zero(n, n);
  for (Eigen::Index k = 0; k < n; ++k) {
    for (Eigen::Index l = 0; l < k; ++l) gram(k, l) = products_[k][l];
    gram(k, k) = (1 + ridge) * products_[k][k] + 1e-280;
  }
  Eigen::VectorXd w = gram.ldlt().solve(Eigen::VectorXd::Ones(n));
  w /= w.sum();
  return {w.begin(), w.end()};
}

template <class Real>
void Anderson::add_correction(const Runs& entries, const double* z) {
  const std::size_t k = products_.size();
  Column& newest = corrections_.emplace_back();
  newest.values<Real>().resize(entries.size());
  double most = tiny;
  for_each_chunk(entries, [&](int first, int count, int) {
#pragma omp simd reduction(max : most)
    for (int i = first; i < first + count; ++i) most = max(std::abs(z[i]), most);
  });
  newest.scale = most;
  std::vector<double>& products = products_.emplace_back(k + 1);
  for_each_chunk(entries, [&, inverse = 1 / most](int first, int count, int place) {
    Real* own = &newest.values<Real>()[place];
#pragma omp simd
    for (int i = 0; i < count; ++i) own[i] = static_cast<Real>(inverse * z[first + i]);
  });
  for_each_chunk(Runs(entries.size()), [&](int first, int count, int) {
    for (std::size_t l = 0; l <= k; ++l) {
      const Real* own = &newest.values<Real>()[first];
      const Real* other = &corrections_[l].values<Real>()[first];
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (int i = 0; i < count; ++i) sum += static_cast<double>(own[i]) * other[i];
      products[l] += newest.scale * corrections_[l].scale * sum;
    }
  });
  MPI_Allreduce(MPI_IN_PLACE, products.data(), static_cast<int>(k + 1), MPI_DOUBLE, MPI_SUM,
                linearisation_.space().comm());
}

/// u_l is u_k less the steps since.
template <class Real>
void Anderson::move(const Runs& entries, double* u) {
  const std::size_t k = products_.size() - 1;
  const std::vector<double> w = weights();
  std::vector<std::pair<const Real*, double>> terms;
  double so_far = 0;
  double size = tiny;
  for (std::size_t l = 0; l <= k; ++l) {
    terms.emplace_back(corrections_[l].values<Real>().data(),
                       -settings.damping * w[l] * corrections_[l].scale);
    if (l < k) terms.emplace_back(steps_[l].values<Real>().data(), -(so_far += w[l]) * steps_[l].scale);
  }
  for (const auto& term : terms) size += std::abs(term.second);
  // The columns are combined a chunk ahead, however short the runs.
  std::array<double, chunk> sums{};
  int from = -chunk;
  const auto combine = [&](int place) {
    from = place;
    sums.fill(0);
    const int count = std::min(chunk, entries.size() - place);
    for (const auto& term : terms) {
      const Real* values = term.first + place;
      const double weight = term.second;
#pragma omp simd
      for (int i = 0; i < count; ++i) sums[i] += weight * values[i];
    }
  };

  // The last step before a restart is not needed again.
  Column& step = is_full() ? corrections_.back() : steps_.emplace_back();
  step.values<Real>().resize(entries.size());
  step.scale = size;
  const Range bounds = linearisation_.bounds();
  for_each_chunk(entries, [&, inverse = 1 / size](int first, int count, int place) {
    if (place + count > from + chunk) combine(place);
    const double* moves = &sums[place - from];
    Real* values = &step.values<Real>()[place];
#pragma omp simd
    for (int i = 0; i < count; ++i) {
      const double next = min(bounds.high, max(bounds.low, u[first + i] + moves[i]));
      values[i] = static_cast<Real>(inverse * (next - u[first + i]));
      u[first + i] = next;
    }
  });
}

double Anderson::advance(Vec u, Vec f, double norm) {
  const PetscInt number = snes_->iter;
  if (new_matrix_at(number) || is_full()) restart();
  Vec correction = get(SNESGetSolutionUpdate, snes_);
  if (!find_correction(u, f, correction)) {
    check(SNESSetConvergedReason(snes_, SNES_DIVERGED_LINEAR_SOLVE));
    return norm;
  }
  KSP ksp = get(SNESGetKSP, snes_);
  const bool narrows = active_set != nullptr && is_compact(ksp) && has_type(ksp, KSPPREONLY);
  if (narrows && active_part() == nullptr) {
    active_set->narrow(f, correction);
    active_for_ = 0;
  }
  {
    const LogScope event("SubcellAnderson");
    [[maybe_unused]] const FlushSubnormals flush;
    const Runs all(linearisation_.space().owned());
    const Runs& entries = active_part() != nullptr ? active_part()->nodes : all;
    if (narrows || has_type(get(KSPGetPC, ksp), modified_ilu)) {
      add_correction<float>(entries, ReadView(correction).data());
      move<float>(entries, WriteView(u).data());
    } else {
      add_correction<double>(entries, ReadView(correction).data());
      move<double>(entries, WriteView(u).data());
    }
  }
  if (narrows && (++active_for_ == run_length || new_matrix_at(number + 1))) widen();
  if (active_part() == nullptr) return evaluate_norm(snes_, u, f);
  check(SNESComputeFunction(snes_, u, f));
  norm = active_set->norm_after(f);
  if (!active_set->spent(norm)) return norm;
  widen();
  return evaluate_norm(snes_, u, f);
}

}  // namespace subcell
