#include "model/settings.hpp"

#include <fmt/format.h>

#include "base/options.hpp"
#include "solve/steady/attempts.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

constexpr double positive = std::numeric_limits<double>::min();

/// The options as they are given. Looking does not read them, so one that nothing reads is still refused.
using Given = std::map<std::string, std::string>;

std::string value_of_option(const Given& given, const char* name) {
  return given.contains(name) ? given.at(name) : "";
}

/// Whether an option changes how the preconditioner is made, and does not merely look at it.
bool tunes_preconditioner(const std::string& name, bool has_blocks) {
  if (name.starts_with("-sub_") && !has_blocks) return false;
  const auto has = [&](const char* part) { return name.find(part) != std::string::npos; };
  if (name == "-pc_type" || has("_view") || has("_monitor") || has("_converged_r") || has("_log"))
    return false;
  return std::ranges::any_of(std::array{"-pc_", "-sub_", "-mat_", "-mg_", "-snes_lag_preconditioner"},
                             [&](const char* start) { return name.starts_with(start); });
}

NonlinearSettings nonlinear_settings(MPI_Comm comm, const Given& given, const std::string& prefix) {
  const bool has_blocks = size_of(comm) > 1 || given.contains("-pc_type");
  const bool petscs_type = given.contains("-snes_type") && !given.at("-snes_type").starts_with("bounded_");
  return {.prefix = prefix,
          .newton = petscs_type || given.contains("-snes_mf_operator") || given.contains("-snes_mf") ||
                    given.contains("-npc_snes_type"),
          .ksp_type = value_of_option(given, "-ksp_type"),
          .pc_type = value_of_option(given, "-pc_type"),
          .tunes_preconditioner = std::ranges::any_of(
              given, [&](const auto& option) { return tunes_preconditioner(option.first, has_blocks); }),
          .wants_multigrid =
              value_of_option(given, "-pc_type") == PCMG ||
              std::ranges::any_of(given, [](const auto& option) { return option.first.starts_with("-mg_"); }),
          .own_zero_pivot = given.contains("-pc_factor_zeropivot"),
          .own_lag = given.contains("-snes_lag_jacobian")};
}

/// PETSc 3.25 renamed some options. Either name serves with any release.
const char* either(const Given& given, const char* old_name, const char* new_name) {
  return given.contains(new_name) ? new_name : old_name;
}

}  // namespace

int read_degree(MPI_Comm comm, const std::string& prefix, int fallback) {
  return static_cast<int>(OptionGroup(comm, "Space", prefix)
                              .integer("-degree",
                                       "of the Bernstein elements, in 3D at most 4; or 0 for finite volumes",
                                       fallback, 0, max_degree(Shape::segment)));
}

Projection read_projection(MPI_Comm comm, const std::string& prefix, Projection fallback) {
  return OptionGroup(comm, "Initial state", prefix)
      .choice<Projection>(
          "-initial_projection", "of the initial data; the paper's schemes take the paper's", fallback,
          {{"bounded", Projection::bounded}, {"nodal", Projection::nodal}, {"l2", Projection::l2}});
}

double read_end_time(MPI_Comm comm, const std::string& prefix, double fallback) {
  // PETSc still takes the option's former name, and prefers it.
  return OptionGroup(comm, "Time", prefix)
      .real(either(given_options(prefix), "-ts_max_time", "-ts_final_time"), "The end time", fallback, 0);
}

std::optional<AdaptSettings> read_adapt_settings(MPI_Comm comm, const std::string& prefix, bool steady,
                                                 int degree) {
  using enum RemesherChoice;
  const OptionGroup options(comm, "Adaptation of the mesh", prefix);
  const AdaptSettings s{
      options.real("-adapt_tolerance", "on the mean of |error|, over the width of u's range", 0, 1e-12, 1),
      options.integer("-adapt_unknowns", "the most unknowns; alone, it asks for the best mesh of that size",
                      1000000, 10, no_limit),
      static_cast<int>(options.integer("-adapt_passes", "the most meshes", 40, 1, 1000)),
      options.choice<RemesherChoice>("-adapt_remesher", "by default Mmg, if it is found", automatic,
                                     {{"auto", automatic}, {"mmg", mmg}, {"gmsh", gmsh}})};
  if (s.tolerance == 0 && !options.has("-adapt_unknowns")) {
    for (const char* name : {"-adapt_passes", "-adapt_remesher"})
      if (options.has(name))
        throw InputError(fmt::format("{} needs -adapt_tolerance or -adapt_unknowns", name));
    return std::nullopt;
  }
  const char* name = s.tolerance > 0 ? "-adapt_tolerance" : "-adapt_unknowns";
  if (!steady)
    throw InputError(fmt::format(
        "{}: the mesh is adapted only for a steady problem, and this one is in time. Add -steady", name));
  if (degree == 0)
    throw InputError(
        fmt::format("{}: at degree 0 the mesh's cells stay as they are. Give -degree 1 or more", name));
  return s;
}

SteadySettings read_steady_settings(MPI_Comm comm, const std::string& prefix) {
  using enum SteadyMethod;
  const OptionGroup options(comm, "Steady solve (beside -snes_*, -ksp_* and -pc_*)", prefix);
  const Given given = given_options(prefix);
  SteadySettings s;
  s.nonlinear = nonlinear_settings(comm, given, prefix);
  std::vector<std::pair<std::string, SteadyMethod>> methods;
  for (const SteadyMethod method : {automatic, anderson, newton, pseudo, march})
    methods.emplace_back(name(method), method);
  const bool marches = value_of_option(given, "-snes_type") == snes_type::march;
  s.method = options.choice("-steady_method", "Nonlinear solver", marches ? march : automatic, methods);
  if (s.nonlinear.newton && (s.method == automatic || s.method == anderson)) s.method = newton;
  s.rtol = options.real("-snes_rtol", "The same as -steady_rtol", s.rtol, 0);
  s.rtol = options.real("-steady_rtol", "Tolerance on the residual, relative to that of the initial state",
                        s.rtol, 0);
  s.atol = options.real("-snes_atol", "Absolute tolerance on the residual", 0, 0);
  s.polish = options.flag("-steady_polish", "Then go on towards rounding errors, for smooth results", false);
  s.most_iterations = options.integer("-snes_max_it", "The most iterations, of all attempts together",
                                      no_limit, 0, no_limit + 1L);
  s.most_evaluations =
      options.integer("-snes_max_funcs", "The most residual evaluations", -1, -1, no_limit + 1L);
  if (s.method == march) {
    s.cfl =
        options.real("-cfl", "Each node's step, as a fraction of the one that keeps its bounds", s.cfl, 1e-6);
    s.most_iterations =
        options.integer("-ts_max_steps", "The same as -snes_max_it", s.most_iterations, 0, no_limit + 1L);
  }
  if (s.method == pseudo) {
    s.first_pseudo_step =
        options.real(either(given, "-ts_dt", "-ts_time_step"),
                     "The first step in pseudo-time, as a Courant number", s.first_pseudo_step, positive);
    s.largest_pseudo_step = options.real("-ts_pseudo_max_dt", "The largest", s.largest_pseudo_step, positive);
  }
  return s;
}

bool read_uniqueness_check(MPI_Comm comm, const std::string& prefix) {
  return OptionGroup(comm, "Steady state", prefix)
      .flag("-steady_check_uniqueness", "Refuse a problem that has no unique steady state", true);
}

TimeSettings read_time_settings(MPI_Comm comm, const std::string& prefix, bool paper_scheme) {
  const OptionGroup options(comm, "Time steps (beside -ts_*)", prefix);
  const Given given = given_options(prefix);
  if (given.contains("-ts_init_time"))
    throw InputError("-ts_init_time: a run starts at t = 0, or at the time of its -restart file");
  TimeSettings s;
  s.nonlinear = nonlinear_settings(comm, given, prefix);
  s.cfl = options.real("-cfl", "The step as a fraction of the one chosen to keep the bounds", 1, positive);
  if (const char* option = either(given, "-ts_dt", "-ts_time_step"); given.contains(option)) {
    s.step = options.real(option, "A fixed step", 0, positive);
    if (given.contains("-cfl"))
      throw InputError(fmt::format("{} and -cfl both set the step: give one of them", option));
  }
  if (const char* option = either(given, "-ts_ssp_nstages", "-ts_ssp_num_stages"); given.contains(option)) {
    s.ssp_stages = options.integer(option, "The stages of -ts_type ssp", 9, 0, no_limit);
    if (*s.ssp_stages < 2)
      throw InputError(
          fmt::format("{} {}: expected at least 2; one stage is -ts_type euler", option, *s.ssp_stages));
  }
  s.most_levels = static_cast<int>(options.integer(
      "-step_levels",
      "The most levels of local steps, each half as long as the last; 1 gives all cells one step",
      s.most_levels, 1, 20));
  s.own_type = given.contains("-ts_type");
  s.own_adaptor = given.contains("-ts_adapt_type");
  s.own_rk_type = given.contains("-ts_rk_type");
  s.own_ssp_type = given.contains("-ts_ssp_type");
  s.three_stages = paper_scheme && !s.own_ssp_type && !s.ssp_stages;
  return s;
}

SpectrumSettings read_spectrum_settings(MPI_Comm comm, const std::string& prefix) {
  const Given given = given_options(prefix);
  return {prefix,
          OptionGroup(comm, "Spectrum (beside -eps_*)", prefix)
              .integer("-eps_nev", "Eigenvalues at each end", SpectrumSettings().count, 1, 10000),
          given.contains("-eps_ncv") || given.contains("-eps_mpd") || given.contains("-eps_max_it")};
}

}  // namespace subcell
