#include "app/settings.hpp"

#include <fmt/format.h>

#include "base/options.hpp"
#include "base/text.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

constexpr double positive = std::numeric_limits<double>::min();

const std::vector<std::pair<std::string, SteadyMethod>> methods{{"default", SteadyMethod::automatic},
                                                                {"anderson", SteadyMethod::anderson},
                                                                {"newton", SteadyMethod::newton},
                                                                {"pseudo", SteadyMethod::pseudo},
                                                                {"march", SteadyMethod::march}};

bool speaks_to_linear_solver() {
  const std::string words = " " + option_words();
  return std::ranges::any_of(
      std::array{" -ksp_", " -pc_", " -sub_", " -mat_", " -npc_", " -snes_lag_preconditioner"},
      [&](const char* prefix) { return words.find(prefix) != std::string::npos; });
}

/// Looks without reading, so that an option which nothing reads is still refused.
NonlinearSettings nonlinear_settings() {
  return {.newton = is_given("-snes_type") || is_given("-snes_mf_operator") || is_given("-snes_mf"),
          .own_krylov_method = is_given("-ksp_type"),
          .own_zero_pivot = is_given("-pc_factor_zeropivot"),
          .own_linear_solver = speaks_to_linear_solver(),
          .own_tolerance = is_given("-snes_rtol") || is_given("-snes_atol")};
}

/// PETSc 3.25 renamed some options. Either name serves with any release.
const char* either(const char* old_name, const char* new_name) {
  return is_given(new_name) ? new_name : old_name;
}

}  // namespace

const char* name(SteadyMethod method) { return methods[static_cast<std::size_t>(method)].first.c_str(); }

Discretisation read_discretisation(MPI_Comm comm, int degree) {
  const OptionGroup options(comm, "Space");
  Discretisation choice;
  choice.degree = static_cast<int>(options.integer("-degree", "of the Bernstein elements; in 3D at most 4",
                                                   degree, 1, max_degree(Shape::segment)));
  const Projection projection = options.choice<Projection>(
      "-initial_projection", "of the initial data; the paper's schemes take the paper's", Projection::bounded,
      {{"bounded", Projection::bounded}, {"nodal", Projection::nodal}, {"l2", Projection::l2}});
  if (has_option("-initial_projection")) choice.projection = projection;
  return choice;
}

double read_end_time(MPI_Comm comm, double fallback) {
  // PETSc still takes the option's former name, and prefers it.
  return OptionGroup(comm, "Time")
      .real(either("-ts_max_time", "-ts_final_time"), "The end time", fallback, 0);
}

SteadySettings read_steady_settings(MPI_Comm comm) {
  const OptionGroup options(comm, "Steady solve (beside -snes_*, -ksp_* and -pc_*)");
  SteadySettings s;
  s.nonlinear = nonlinear_settings();
  s.method = options.choice("-steady_method", "Nonlinear solver",
                            s.nonlinear.newton ? SteadyMethod::newton : s.method, methods);
  s.rtol = options.real("-snes_rtol", "The same as -steady_rtol", s.rtol, 0);
  s.rtol = options.real("-steady_rtol", "Tolerance on the residual, relative to that of the initial state",
                        s.rtol, 0);
  s.atol = options.real("-snes_atol", "Absolute tolerance on the residual", 0, 0);
  s.most_iterations = options.integer("-snes_max_it", "The most iterations, of all attempts together",
                                      no_limit, 0, no_limit + 1L);
  s.most_evaluations =
      options.integer("-snes_max_funcs", "The most residual evaluations", -1, -1, no_limit + 1L);
  if (s.method == SteadyMethod::march) {
    s.cfl =
        options.real("-cfl", "Each node's step, as a fraction of the one that keeps its bounds", s.cfl, 1e-6);
    s.most_iterations =
        options.integer("-ts_max_steps", "The same as -snes_max_it", s.most_iterations, 0, no_limit + 1L);
  }
  if (s.method == SteadyMethod::pseudo) {
    s.first_pseudo_step =
        options.real(either("-ts_dt", "-ts_time_step"), "The first step in pseudo-time, as a Courant number",
                     s.first_pseudo_step, positive);
    s.largest_pseudo_step = options.real("-ts_pseudo_max_dt", "The largest", s.largest_pseudo_step, positive);
  }
  return s;
}

bool read_uniqueness_check(MPI_Comm comm) {
  return OptionGroup(comm, "Steady state")
      .flag("-steady_check_uniqueness", "Refuse a problem that has no unique steady state", true);
}

TimeSettings read_time_settings(MPI_Comm comm, bool paper_scheme) {
  const OptionGroup options(comm, "Time steps (beside -ts_*)");
  if (has_option("-ts_init_time"))
    throw InputError("-ts_init_time: a run starts at t = 0, or at the time of its -restart file");
  TimeSettings s;
  s.nonlinear = nonlinear_settings();
  s.cfl = options.real("-cfl", "The step as a fraction of the one chosen to keep the bounds", 1, positive);
  if (const char* option = either("-ts_dt", "-ts_time_step"); is_given(option)) {
    s.step = options.real(option, "A fixed step", 0, positive);
    if (is_given("-cfl"))
      throw InputError(fmt::format("{} and -cfl both set the step: give one of them", option));
  }
  if (const char* option = either("-ts_ssp_nstages", "-ts_ssp_num_stages"); is_given(option)) {
    s.ssp_stages = options.integer(option, "The stages of -ts_type ssp", 9, 0, no_limit);
    if (*s.ssp_stages < 2)
      throw InputError(
          fmt::format("{} {}: expected at least 2; one stage is -ts_type euler", option, *s.ssp_stages));
  }
  s.most_levels = static_cast<int>(options.integer(
      "-step_levels",
      "The most levels of local steps, each half as long as the last; 1 gives all cells one step",
      s.most_levels, 1, 20));
  s.own_type = is_given("-ts_type");
  s.own_adaptor = is_given("-ts_adapt_type");
  s.own_rk_type = is_given("-ts_rk_type");
  s.own_ssp_type = is_given("-ts_ssp_type");
  s.three_stages = paper_scheme && !s.own_ssp_type && !s.ssp_stages;
  return s;
}

SpectrumSettings read_spectrum_settings(MPI_Comm comm) {
  return {OptionGroup(comm, "Spectrum (beside -eps_*)")
              .integer("-eps_nev", "Eigenvalues at each end", SpectrumSettings().count, 1, 10000),
          is_given("-eps_ncv") || is_given("-eps_mpd") || is_given("-eps_max_it")};
}

}  // namespace subcell
