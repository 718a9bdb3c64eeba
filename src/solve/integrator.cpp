#include "solve/integrator.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>
#include <string_view>

#include "base/options.hpp"
#include "base/petsc.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

constexpr const char* ssp33 = "ssp33";

double ssp_coefficient_of_tsssp(TS ts) {
  TSSSPType type = nullptr;
  PetscInt stages = 0;
  check(TSSSPGetType(ts, &type));
  check(TSSSPGetNumStages(ts, &stages));
  const auto s = static_cast<double>(stages);
  if (std::string_view(type) == TSSSPRKS2) return s - 1;
  if (std::string_view(type) == TSSSPRKS3) return s - std::sqrt(s);
  return std::string_view(type) == TSSSPRK104 ? 6 : 0;
}

double ssp_coefficient_of_tsrk(TS ts) {
  TSRKType type = nullptr;
  check(TSRKGetType(ts, &type));
  const std::string_view name = type;
  return name == ssp33 || name == TSRK1FE || name == TSRK2A ? 1 : 0;
}

/// PETSc takes these options without a word, and the answer would be wrong.
void refuse_misleading_options(TS ts) {
  if (has_option("-ts_init_time"))
    throw InputError("-ts_init_time: a run starts at t = 0, or at the time of its -restart file");
  TSType type = nullptr;
  check(TSGetType(ts, &type));
  if (std::string_view(type) != TSSSP) return;
  PetscInt stages = 0;
  check(TSSSPGetNumStages(ts, &stages));
  if (stages < 2)
    throw InputError(
        fmt::format("-ts_ssp_nstages {}: expected at least 2; one stage is -ts_type euler", stages));
}

void register_ssp33() {
  static bool registered = false;
  if (std::exchange(registered, true)) return;
  constexpr std::array<PetscReal, 9> a{0, 0, 0, 1, 0, 0, 0.25, 0.25, 0};
  constexpr std::array<PetscReal, 3> b{1.0 / 6, 1.0 / 6, 2.0 / 3};
  check(TSRKRegister(ssp33, 3, 3, a.data(), b.data(), nullptr, nullptr, 0, nullptr));
  check(PetscRegisterFinalize([] { return callback([] { registered = false; }); }));
}

}  // namespace

void choose_method(TS ts, bool from_paper, int degree) {
  register_ssp33();
  std::array<char, 64> type{};
  check(PetscOptionsGetString(nullptr, nullptr, "-ts_type", type.data(), type.size(), nullptr));
  const bool tsrk = has_option("-ts_rk_type") ||
                    (from_paper && !has_option("-ts_ssp_type") && !has_option("-ts_ssp_nstages"));
  const std::string_view name = type[0] != '\0' ? type.data() : tsrk ? TSRK : TSSSP;
  if (name == TSRK) {
    check(TSSetType(ts, TSRK));
    check(TSRKSetType(ts, ssp33));
  } else if (name == TSSSP) {
    check(TSSetType(ts, TSSSP));
    check(TSSSPSetType(ts, degree > 2 ? TSSSPRK104 : TSSSPRKS3));
    check(TSSSPSetNumStages(ts, 9));
  }
  TSAdapt adapt = nullptr;
  check(TSGetAdapt(ts, &adapt));
  check(TSAdaptSetType(adapt, TSADAPTNONE));
  check(TSSetFromOptions(ts));
  refuse_misleading_options(ts);
}

bool promises_bounds(TS ts) {
  TSType type = nullptr;
  check(TSGetType(ts, &type));
  return describe(ts).ssp_coefficient > 0 || std::string_view(type) == TSBEULER;
}

Integrator describe(TS ts) {
  TSType type = nullptr;
  check(TSGetType(ts, &type));
  const std::string_view name = type;
  TSAdapt adapt = nullptr;
  TSAdaptType adapt_type = nullptr;
  check(TSGetAdapt(ts, &adapt));
  check(TSAdaptGetType(adapt, &adapt_type));
  const bool adaptive = adapt_type != nullptr && std::string_view(adapt_type) != TSADAPTNONE;
  if (name == TSSSP) return {false, ssp_coefficient_of_tsssp(ts), false};
  if (name == TSEULER) return {false, 1, false};
  if (name == TSRK) return {false, ssp_coefficient_of_tsrk(ts), adaptive};
  return {true, 0, adaptive};
}

}  // namespace subcell
