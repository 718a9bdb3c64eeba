#include "scheme/settings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "base/options.hpp"
#include "base/petsc.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

const std::vector<std::string> names{"default",    "lo_full", "lo",   "galerkin",
                                     "galerkin_l", "ev",      "ev_l", "ev_l_si"};

Scheme paper_scheme(const std::string& name, const Problem& problem) {
  Scheme scheme;
  scheme.from_paper = true;
  scheme.full_stencil = name == "lo_full";
  scheme.target = !name.starts_with("lo");
  scheme.rate = problem.steady ? Scheme::Rate::none : Scheme::Rate::consistent;
  scheme.entropy_viscosity = name.starts_with("ev") ? 1 : 0;
  scheme.flux_graph = FluxGraph::subcell;
  scheme.limit = name != "galerkin" && name != "ev";
  scheme.indicator = Scheme::Indicator::laplacian;
  if (name == "ev_l_si") scheme.relax = Scheme::Relax::flux;
  return scheme;
}

/// Whether f' moves one way along one straight line as u grows, so that f . n is convex or concave for every
/// n. The states tried run over many magnitudes of both signs, since the data's range is not yet known.
bool is_convex(const Flux& flux) {
  constexpr int samples = 4001;
  const int dim = flux.components();
  std::vector<double> u(samples);
  for (int k = 0; k < samples; ++k) u[k] = 1e-4 * std::sinh(0.01 * (k - (samples - 1.0) / 2));
  std::vector<double> speeds(static_cast<std::size_t>(dim) * samples);
  flux.derivative(samples, u.data(), speeds.data());
  Point direction{};
  for (int k = 1; k < samples; ++k) {
    Point change{};
    double size = 0;
    for (int m = 0; m < dim; ++m) {
      change[m] = speeds[m * samples + k] - speeds[m * samples + k - 1];
      size = std::max(size, std::abs(speeds[m * samples + k]));
    }
    const double length = std::hypot(change[0], change[1], change[2]);
    if (!std::isfinite(length) || !(length > 1e-9 * size)) continue;
    for (double& component : change) component /= length;
    if (direction == Point{}) direction = change;
    if (change[0] * direction[0] + change[1] * direction[1] + change[2] * direction[2] < 1 - 1e-8)
      return false;
  }
  return true;
}

Scheme steady_default(int /*degree*/) {
  Scheme scheme;
  scheme.lumped_stabilisation = 0.6;
  scheme.limiter = Scheme::Limiter::smooth;
  scheme.cancellation = 0.7;
  scheme.viscosity_floor = 0.1;
  scheme.bounds = Scheme::Bounds::element;
  scheme.room = 0.1;
  scheme.stretch = 2;
  return scheme;
}

Scheme transient_default(bool nonconvex, int degree) {
  Scheme scheme;
  scheme.rate = Scheme::Rate::local;
  scheme.streamline_stabilisation = degree == 2 && !nonconvex ? 0.2 : 0.4;
  // Tight bounds and entropy viscosity keep a nonconvex flux from the wrong weak solution. Others do better
  // without.
  scheme.entropy_viscosity = nonconvex ? 1 : 0;
  scheme.bounds = nonconvex ? Scheme::Bounds::subcell : Scheme::Bounds::element;
  scheme.room = 0.3;
  scheme.stretch_by_step = true;
  scheme.inflow_bounds = true;
  return scheme;
}

/// Implicit steps need a limiter that their solves converge with.
void suit_implicit_steps(Scheme& scheme) {
  std::array<char, 64> type{};
  check(PetscOptionsGetString(nullptr, nullptr, "-ts_type", type.data(), type.size(), nullptr));
  const std::string_view name = type.data();
  if (name.empty() || name == "ssp" || name == "rk" || name == "euler") return;
  scheme.limiter = Scheme::Limiter::smooth;
  scheme.cancellation = 0.7;
  scheme.stretch = 1.5;
}

void read_low_order(const OptionGroup& options, Scheme& s) {
  s.full_stencil = options.choice<bool>("-afc_stencil", "Stencil of the low-order scheme", s.full_stencil,
                                        {{"compact", false}, {"full", true}});
  s.viscosity = options.choice(
      "-afc_viscosity", "Graph viscosity; rusanov uses the guaranteed maximum speed", s.viscosity,
      {{"upwind", Scheme::Viscosity::upwind}, {"rusanov", Scheme::Viscosity::rusanov}});
  s.viscosity_floor =
      options.real("-afc_viscosity_floor", "Least viscosity of an edge, relative to its cell's speed",
                   s.viscosity_floor, 0);
  s.inflow = options.choice(
      "-afc_inflow", "Boundary flux of a nonlinear law", s.inflow,
      {{"godunov", Scheme::Inflow::godunov}, {"characteristic", Scheme::Inflow::characteristic}});
  s.assembled =
      options.flag("-afc_assembled", "Take viscosity and fluxes from the assembled matrix", s.assembled);
}

void read_target(const OptionGroup& options, Scheme& s) {
  s.target = options.choice<bool>("-afc_target", "High-order target", s.target,
                                  {{"galerkin", true}, {"none", false}});
  s.rate = options.choice("-afc_time_derivative", "Time derivative in the target", s.rate,
                          {{"local", Scheme::Rate::local},
                           {"consistent", Scheme::Rate::consistent},
                           {"none", Scheme::Rate::none}});
  const long sweeps = options.integer(
      "-afc_sweeps", "Sweeps on the local time derivative; -1 takes what stability needs", -1, -1, 50);
  if (sweeps >= 0) s.sweeps = static_cast<int>(sweeps);
  s.streamline_stabilisation =
      options.real("-afc_streamline_stabilisation", "Weight of the streamline stabilisation",
                   s.streamline_stabilisation, 0);
  s.lumped_stabilisation =
      options.real("-afc_lumped_stabilisation", "Weight of the same on the Bernstein coefficients",
                   s.lumped_stabilisation, 0);
  s.entropy_viscosity =
      options.real("-afc_entropy_viscosity", "Weight C_E of the entropy viscosity", s.entropy_viscosity, 0);
  s.flux_graph = options.choice("-afc_flux_graph", "Pairs of nodes that exchange antidiffusive fluxes",
                                s.flux_graph, {{"lines", FluxGraph::lines}, {"subcell", FluxGraph::subcell}});
}

void read_limiter(const OptionGroup& options, bool steady, Scheme& s) {
  s.limit = options.flag("-afc_limit", "Limit the target", s.limit);
  s.limiter =
      options.choice("-afc_limiter", "The largest flux allowed, or a smaller one that is differentiable",
                     s.limiter, {{"sharp", Scheme::Limiter::sharp}, {"smooth", Scheme::Limiter::smooth}});
  s.cancellation =
      options.real("-afc_cancellation", "Part of the low-order term that a flux may cancel at an extremum",
                   s.cancellation, 0, 1);
  s.bounds = options.choice("-afc_bounds", "Neighbours that give a node its local bounds", s.bounds,
                            {{"subcell", Scheme::Bounds::subcell}, {"element", Scheme::Bounds::element}});
  s.inflow_bounds = options.flag(
      "-afc_inflow_bounds", "Take inflow data that change in time into the local bounds", s.inflow_bounds);
  s.room = options.real("-afc_room", "Least room of an edge, relative to its cell's speed", s.room, 0);
  s.stretch =
      options.real("-afc_stretch", "Factor on the local bounds in steady and implicit solves", s.stretch, 0);
  s.stretch_by_step =
      options.flag("-afc_stretch_by_step", "Stretch the local bounds as far as an explicit step allows",
                   s.stretch_by_step);
  s.entropy_limit = options.flag("-afc_entropy_limit", "Also limit for the bar states' entropy inequality",
                                 s.entropy_limit);
  s.relax = options.choice(
      "-afc_relax", "Relaxation at smooth extrema", s.relax,
      {{"none", Scheme::Relax::none}, {"bounds", Scheme::Relax::bounds}, {"flux", Scheme::Relax::flux}});
  if (s.relax == Scheme::Relax::flux) s.indicator = Scheme::Indicator::laplacian;
  s.indicator = options.choice(
      "-afc_indicator", "Smoothness indicator of the relaxation", s.indicator,
      {{"gradient", Scheme::Indicator::gradient}, {"laplacian", Scheme::Indicator::laplacian}});
  // A limited steady state is rough enough to keep a strict indicator off, so there it is more lenient.
  if (s.indicator == Scheme::Indicator::gradient) s.indicator_constant = steady ? 0.2 : 1;
  s.indicator_constant = options.real(
      "-afc_indicator_constant",
      "Strictness of the gradient indicator, or the paper's C of the Laplacian one", s.indicator_constant, 0);
  const std::vector<double> range =
      options.reals("-afc_range", "The invariant set, low,high; by default the data's range");
  if (range.empty()) return;
  if (range.size() != 2 || range[0] > range[1])
    throw InputError(
        fmt::format("-afc_range {}: expected low,high with low at most high", fmt::join(range, ",")));
  s.range = Range{range[0], range[1]};
}

/// Where local bounds do not cap the order, it is worth a step well inside the linear stability limit.
/// Quadratic elements then need a better rate and more stabilisation, or on unstructured meshes their order
/// stays near 2.
void suit_full_order(Scheme& s, int degree) {
  s.least_stretch = 1.5;
  if (degree != 2 || s.rate != Scheme::Rate::local || s.streamline_stabilisation == 0) return;
  s.sweeps = 2;
  s.streamline_stabilisation = 1;
}

void refuse_conflicts(const Scheme& s) {
  if (s.full_stencil && (s.target || s.assembled))
    throw InputError("the full stencil has neither a target nor an assembled form: use -afc_stencil compact");
  if (s.relax == Scheme::Relax::flux && s.indicator != Scheme::Indicator::laplacian)
    throw InputError("-afc_relax flux needs -afc_indicator laplacian");
  if (s.assembled && (s.relaxes_cells() || (s.limited() && s.relax == Scheme::Relax::flux)))
    throw InputError("-afc_assembled relaxes only by -afc_relax bounds -afc_indicator laplacian");
}

}  // namespace

Scheme named_scheme(const std::string& name, const Problem& problem, int degree) {
  if (std::find(names.begin(), names.end(), name) == names.end())
    throw InputError(fmt::format("-afc_scheme {}: expected one of {}", name, fmt::join(names, ", ")));
  Scheme scheme;
  if (name == "default") {
    scheme = problem.steady ? steady_default(degree)
                            : transient_default(problem.flux && !is_convex(*problem.flux), degree);
    scheme.inflow = Scheme::Inflow::godunov;
  } else {
    scheme = paper_scheme(name, problem);
  }
  scheme.name = name;
  scheme.viscosity = problem.flux ? Scheme::Viscosity::rusanov : Scheme::Viscosity::upwind;
  scheme.range = problem.range;
  return scheme;
}

Scheme scheme_from_options(MPI_Comm comm, const Problem& problem, int degree) {
  const OptionGroup options(comm, "Scheme (each ingredient overrides -afc_scheme)");
  const std::string help = fmt::format("The scheme ({})", fmt::join(names, ", "));
  Scheme scheme =
      named_scheme(options.text("-afc_scheme", help, "default").value_or("default"), problem, degree);
  if (!scheme.from_paper && !problem.steady) suit_implicit_steps(scheme);
  read_low_order(options, scheme);
  read_limiter(options, problem.steady, scheme);
  if (!scheme.limit || scheme.relax != Scheme::Relax::none) suit_full_order(scheme, degree);
  read_target(options, scheme);
  scheme.least_stretch =
      options.real("-afc_least_stretch", "The stretch that the chosen step leaves where the state varies",
                   scheme.least_stretch, 0);
  if (!scheme.target) scheme.rate = Scheme::Rate::none;
  if (!scheme.limited()) scheme.room = 0;
  refuse_conflicts(scheme);
  return scheme;
}

}  // namespace subcell
