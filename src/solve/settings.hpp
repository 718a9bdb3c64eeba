#pragma once

#include <petscsys.h>

#include <limits>
#include <optional>
#include <string>

// What the solvers are told. model/settings.cpp reads it from the options; PETSc's objects read their own.

namespace subcell {

/// The largest count that PETSc's loops take.
inline constexpr PetscInt no_limit = std::numeric_limits<PetscInt>::max() - 1;

/// The error in u that a solve may leave, as a fraction of the width of u's range, over its relative
/// tolerance.
inline constexpr double error_per_tolerance = 100;
/// An error below this fraction of |u| is put down to rounding.
inline constexpr double rounding_of_u = 1e-12;

/// A prefix as PETSc's objects take it: they would show an empty one in their views.
inline const char* petsc_prefix(const std::string& prefix) {
  return prefix.empty() ? nullptr : prefix.c_str();
}

struct NonlinearSettings {
  std::string prefix;   ///< of the options of all PETSc objects
  bool newton = false;  ///< whether Newton's method, or another of PETSc's, takes the place of Anderson's
  /// The values of -ksp_type and -pc_type, or empty. Defaults that depend on them are set before PETSc reads
  /// them.
  std::string ksp_type, pc_type;
  /// Whether other options configure the preconditioner or its matrix. Monitors and views do not.
  bool tunes_preconditioner = false;
  bool wants_multigrid = false;  ///< whether an option names PCMG, or configures its levels
  bool own_zero_pivot = false;
  bool own_lag = false;  ///< of the Jacobian
};

enum class SteadyMethod { automatic, anderson, newton, pseudo, march };

struct SteadySettings {
  SteadyMethod method = SteadyMethod::automatic;
  NonlinearSettings nonlinear;
  double rtol = 1e-8;
  double atol = 0;
  bool polish = false;  ///< whether a solve that has converged goes on towards rounding errors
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
  int most_levels = 9;        ///< of local steps
  bool three_stages = false;  ///< whether the default is the paper's three-stage method
  bool long_steps = false;    ///< Situation::suits_long_steps
  /// Which of -ts_type, -ts_adapt_type, -ts_rk_type and -ts_ssp_type are given.
  bool own_type = false;
  bool own_adaptor = false;
  bool own_rk_type = false;
  bool own_ssp_type = false;
  std::optional<PetscInt> ssp_stages;
};

struct SpectrumSettings {
  std::string prefix;       ///< of SLEPc's options
  long count = 6;           ///< of eigenvalues at each end
  bool own_effort = false;  ///< whether options set the size of the basis, or the number of restarts
};

}  // namespace subcell
