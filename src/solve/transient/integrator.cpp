#include "solve/transient/integrator.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <string_view>

#include "base/petsc.hpp"
#include "solve/nonlinear/iteration.hpp"
#include "solve/transient/bounded_dirk.hpp"
#include "solve/transient/multirate.hpp"

namespace subcell {
namespace {

constexpr const char* ssp33 = "ssp33";

double ssp_coefficient(TS ts) {
  if (has_type(ts, ts_type::multirate)) return euler_steps;
  if (has_type(ts, TSRK)) {
    const std::string_view name = get(TSRKGetType, ts);
    return name == ssp33 || name == TSRK1FE || name == TSRK2A ? 1 : 0;
  }
  if (!has_type(ts, TSSSP)) return has_type(ts, TSEULER) ? 1 : 0;
  const std::string_view name = get(TSSSPGetType, ts);
  const auto s = static_cast<double>(get(TSSSPGetNumStages, ts));
  if (name == TSSSPRKS2) return s - 1;
  if (name == TSSSPRKS3) return s - std::sqrt(s);
  return name == TSSSPRK104 ? euler_steps : 0;
}

void register_ssp33() {
  static bool registered = false;
  if (std::exchange(registered, true)) return;
  constexpr std::array<PetscReal, 9> a{0, 0, 0, 1, 0, 0, 0.25, 0.25, 0};
  constexpr std::array<PetscReal, 3> b{1.0 / 6, 1.0 / 6, 2.0 / 3};
  check(TSRKRegister(ssp33, 3, 3, a.data(), b.data(), nullptr, nullptr, 0, nullptr));
  check(PetscRegisterFinalize([] { return callback([] { registered = false; }); }));
}

/// The defaults within the family that the TS has.
void choose_member(TS ts, const TimeSettings& settings, bool ten_stages) {
  if (has_type(ts, TSRK) && !settings.own_rk_type) check(TSRKSetType(ts, ssp33));
  if (has_type(ts, ts_type::dirk) && !settings.own_adaptor)
    check(TSAdaptSetType(get(TSGetAdapt, ts), settings.step ? TSADAPTNONE : TSADAPTBASIC));
  if (!has_type(ts, TSSSP)) return;
  if (!settings.own_ssp_type) check(TSSSPSetType(ts, ten_stages ? TSSSPRK104 : TSSSPRKS3));
  check(TSSSPSetNumStages(ts, settings.ssp_stages.value_or(9)));
}

bool is_one_of(TS ts, std::initializer_list<TSType> types) {
  return std::any_of(types.begin(), types.end(), [&](TSType type) { return has_type(ts, type); });
}

bool has_third_order(TS ts) {
  if (is_one_of(ts, {ts_type::dirk, ts_type::multirate})) return true;
  if (has_type(ts, TSRK)) return get(TSRKGetOrder, ts) >= 3;
  return has_type(ts, TSSSP) && std::string_view(get(TSSSPGetType, ts)) != TSSSPRKS2;
}

}  // namespace

void choose_method(TS ts, const TimeSettings& settings, bool ten_stages, bool stiff) {
  register_ssp33();
  BoundedDirk::register_type();
  Multirate::register_type();
  register_snes_types();
  const bool open =
      !settings.own_type && !settings.own_rk_type && !settings.own_ssp_type && !settings.ssp_stages;
  check(TSSetType(ts, stiff && open                                   ? ts_type::dirk
                      : settings.three_stages || settings.own_rk_type ? TSRK
                      : ten_stages && !settings.own_ssp_type          ? ts_type::multirate
                                                                      : TSSSP));
  check(TSAdaptSetType(get(TSGetAdapt, ts), TSADAPTNONE));
  // PETSc's limits, 1e-20 and 1e20, would depend on the unit of time.
  check(TSAdaptSetStepLimits(get(TSGetAdapt, ts), 1e-200, 1e200));
  choose_member(ts, settings, ten_stages);  // for -help to show
  check(TSSetFromOptions(ts));
  choose_member(ts, settings, ten_stages);
}

Integrator describe(TS ts) {
  const bool fixed_steps = is_one_of(ts, {TSSSP, TSEULER, ts_type::multirate});
  const TSAdaptType adapt = get(TSAdaptGetType, get(TSGetAdapt, ts));
  const double coefficient = ssp_coefficient(ts);
  return {.implicit = !fixed_steps && !has_type(ts, TSRK),
          .ssp_coefficient = coefficient,
          .adaptive = !fixed_steps && adapt != nullptr && std::string_view(adapt) != TSADAPTNONE,
          .keeps_bounds = coefficient > 0 || has_type(ts, TSBEULER) || has_type(ts, ts_type::dirk),
          .third_order = has_third_order(ts),
          .ends_on_stage = is_one_of(ts, {ts_type::dirk, TSBEULER, TSBDF, TSCN}),
          .takes_mass = is_one_of(ts, {ts_type::dirk, TSBEULER, TSBDF, TSCN, TSTHETA, TSALPHA, TSROSW}),
          .fourth_order = is_one_of(ts, {TSSSP, ts_type::multirate}) &&
                          std::string_view(get(TSSSPGetType, ts)) == TSSSPRK104};
}

bool is_theta_method(TS ts) { return is_one_of(ts, {TSBEULER, TSCN, TSTHETA}); }

std::string method_name(TS ts) {
  const std::string type = get(TSGetType, ts);
  if (type == TSSSP) return type + " " + get(TSSSPGetType, ts);
  return type == TSRK ? type + " " + get(TSRKGetType, ts) : type;
}

}  // namespace subcell
