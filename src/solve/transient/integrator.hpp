#pragma once

#include <petscts.h>

#include <algorithm>
#include <string>

#include "solve/settings.hpp"

namespace subcell {

/// Subcell's own TS types: Multirate and BoundedDirk.
namespace ts_type {
inline constexpr const char* multirate = "multirate_ssp";
inline constexpr const char* dirk = "bounded_dirk";
}  // namespace ts_type

/// The forward Euler steps in one step of the default explicit methods.
inline constexpr double euler_steps = 6;

/// Gives a TS its method, and applies the -ts_* options. The paper's is the three-stage, third-order SSP
/// method of Shu and Osher, which TSSSP lacks: it is `-ts_type rk -ts_rk_type ssp33`. The default is TSSSP's
/// third-order method of nine stages, which goes twice as far for each evaluation, or if `ten_stages` the
/// fourth-order one of Multirate. For a `stiff` problem it is BoundedDirk.
void choose_method(TS ts, const TimeSettings& settings, bool ten_stages, bool stiff);

/// What the step control needs to know of a TS's method.
struct Integrator {
  bool implicit = false;
  /// The method is a convex combination of forward Euler steps of dt over this. It is 0 if it is not known to
  /// be.
  double ssp_coefficient = 0;
  /// Whether PETSc's own controller chooses the step.
  bool adaptive = false;
  /// Whether it keeps the scheme's bounds: an SSP method with short enough steps, backward Euler, or
  /// BoundedDirk.
  bool keeps_bounds = false;
  bool third_order = false;    ///< whether it is known to be of that order at least
  bool ends_on_stage = false;  ///< whether its last stage is the step's result
  /// Whether it solves F(t, u, du/dt) = 0 for any mass matrix. Others take it to be the identity.
  bool takes_mass = false;
  bool fourth_order = false;  ///< whether it is the SSP method of that order
  double stride = 1;          ///< of local steps: the step, over the one that all nodes allow

  /// How many Euler steps of the fastest node a step is worth.
  double reach() const { return stride * std::max(ssp_coefficient, 1.0); }
};

Integrator describe(TS ts);
bool is_theta_method(TS ts);

/// The type of a TS, and its member if that is a family, as "ssp rks3".
std::string method_name(TS ts);

}  // namespace subcell
