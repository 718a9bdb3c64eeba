#pragma once

#include <petscsys.h>

#include <limits>
#include <optional>

// What the solvers are told. app/settings.cpp reads it from the options; PETSc's objects read their own.

namespace subcell {

/// The largest count that PETSc's loops take.
inline constexpr PetscInt no_limit = std::numeric_limits<PetscInt>::max() - 1;

/// The error in u that a solve may leave, as a share of the width of u's range, over its relative tolerance.
inline constexpr double error_per_tolerance = 100;
/// An error below this share of |u| is put down to rounding.
inline constexpr double rounding_of_u = 1e-12;

struct NonlinearSettings {
  bool newton = false;  ///< Newton's method in place of Anderson's
  /// Choices that the user has made, and that defaults must leave alone.
  bool own_krylov_method = false;
  bool own_zero_pivot = false;
  bool own_linear_solver = false;  ///< whether any option speaks to a KSP, a PC or a Mat
  bool own_tolerance = false;
};

enum class SteadyMethod { automatic, anderson, newton, pseudo, march };

struct SteadySettings {
  SteadyMethod method = SteadyMethod::automatic;
  NonlinearSettings nonlinear;
  double rtol = 1e-8;
  double atol = 0;
  long most_iterations = no_limit;
  long most_evaluations = -1;  ///< negative for no limit
  double cfl = 1;              ///< of `march`
  /// The first and the largest Courant number of `pseudo`.
  double first_pseudo_step = 2;
  double largest_pseudo_step = 1000;
};

struct TimeSettings {
  NonlinearSettings nonlinear;
  double cfl = 1;
  std::optional<double> step;
  int most_levels = 9;  ///< of local steps
  /// Whether the default is the paper's three-stage method.
  bool three_stages = false;
  bool long_steps = false;  ///< as Situation::suits_long_steps
  bool own_type = false;
  bool own_adaptor = false;
  bool own_rk_type = false;
  bool own_ssp_type = false;
  std::optional<PetscInt> ssp_stages;
};

struct SpectrumSettings {
  long count = 6;  ///< of eigenvalues at each end
  bool own_effort = false;
};

}  // namespace subcell
