#include "solve/transient/mass_account.hpp"

#include <cmath>
#include <numeric>

#include "base/vec.hpp"
#include "solve/transient/integrator.hpp"

namespace subcell {
namespace {

/// The weights of the stages of TSSSP, from Ketcheson's low-storage forms.
std::vector<double> ssp_weights(TS ts) {
  const std::string_view name = get(TSSSPGetType, ts);
  const int stages = name == TSSSPRK104 ? 10 : static_cast<int>(get(TSSSPGetNumStages, ts));
  if (name != TSSSPRKS3) return std::vector(stages, 1.0 / stages);
  const auto n = static_cast<int>(std::lround(std::sqrt(stages)));
  std::vector weights(stages, 1.0 / (stages - n));
  for (int k = (n - 1) * (n - 2) / 2; k < n * (n + 1) / 2; ++k) weights[k] *= (n - 1.0) / (2 * n - 1);
  return weights;
}

}  // namespace

std::optional<MassAccount::Weights> MassAccount::weights_of(TS ts) {
  if (has_type(ts, ts_type::multirate) || has_type(ts, ts_type::dirk)) return Weights{};
  if (has_type(ts, TSEULER)) return Weights{1, {}};
  if (has_type(ts, TSSSP)) return Weights{0, ssp_weights(ts)};
  if (has_type(ts, TSRK)) {
    PetscInt stages = 0;
    const PetscReal* b = nullptr;
    check(TSRKGetTableau(ts, &stages, nullptr, &b, nullptr, nullptr, nullptr, nullptr, nullptr));
    return Weights{b[0], {b + 1, b + stages}};
  }
  if (!is_theta_method(ts)) return std::nullopt;
  const double of_end = get(TSThetaGetEndpoint, ts) == PETSC_TRUE ? get(TSThetaGetTheta, ts) : 1;
  return Weights{1 - of_end, {of_end}};
}

double MassAccount::mass_of(Vec v) const {
  const ReadView values(v);
  return std::inner_product(values.data(), values.data() + space_.owned(), space_.lumped_mass().begin(), 0.0);
}

void MassAccount::open(double expected) {
  opening_ = expected;
  booked_ = 0;
}

void MassAccount::begin_step(TS ts) {
  weights_ = weights_of(ts);
  if (!stages_.empty()) carried_ = last_supply();
  stages_.clear();
  supplied_.reset();
}

void MassAccount::note(double t, const Byproducts& found, Vec rate) {
  stages_.push_back({t, found.supply()});
  if (!weights_) imbalance_ = mass_of(rate) - found.supply();
}

double MassAccount::end_step(TS ts, double start, Vec before) {
  const double step = get(TSGetTime, ts) - start;
  if (!supplied_ && weights_) {
    double rate = weights_->at_start * (stages_.front().time == start ? stages_.front().supply : carried_);
    const std::size_t first = stages_.size() - weights_->last.size();
    for (std::size_t k = 0; k < weights_->last.size(); ++k)
      rate += weights_->last[k] * stages_[first + k].supply;
    supplied_ = step * rate;
  } else if (!supplied_) {
    // An iterative solve has left its function at the result. A single linear solve has not.
    Vec unsolved = nullptr;
    if (describe(ts).implicit && !has_type(get(TSGetSNES, ts), SNESKSPONLY))
      check(SNESGetFunction(get(TSGetSNES, ts), &unsolved, nullptr, nullptr));
    const double made = step * (imbalance_ + (unsolved != nullptr ? mass_of(unsolved) : 0));
    supplied_ = mass_of(get(TSGetSolution, ts)) - mass_of(before) - made;
  }
  booked_ += *supplied_;
  return *supplied_;
}

double MassAccount::expected() const { return opening_ + reduce(space_.comm(), booked_, MPI_SUM); }

}  // namespace subcell
