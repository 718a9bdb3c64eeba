#include "app/scheme_options.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "base/options.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// What an ingredient may need in order to act.
enum Need : unsigned {
  target = 1U << 0U,
  limiter = 1U << 1U,
  local_rate = 1U << 2U,
  relaxation = 1U << 3U,
  velocity = 1U << 4U,
  nonlinear_flux = 1U << 5U,
  explicit_steps = 1U << 6U,
  stretch_by_step = 1U << 7U,
  fixed_stretch = 1U << 8U,
  changing_inflow = 1U << 9U,
  subcells = 1U << 10U,
  diagonals = 1U << 11U,
  shared_edges = 1U << 12U,
  boundary = 1U << 13U,
  chosen_steps = 1U << 14U,
  low_order = 1U << 15U,
};

/// Reads an option, whose default is in `shown`, and returns the change that it makes.
using Override = std::function<void(Scheme&)>;
using Reader = std::function<Override(const OptionGroup& options, const char* name, const char* help,
                                      const Scheme& shown)>;

template <class T, class Read>
Reader setting(T Scheme::*member, Read read) {
  return
      [=](const OptionGroup& options, const char* name, const char* help, const Scheme& shown) -> Override {
        return [member, value = read(options, name, help, shown.*member)](Scheme& scheme) {
          scheme.*member = value;
        };
      };
}

Reader flag(bool Scheme::*member) { return setting(member, std::mem_fn(&OptionGroup::flag)); }

Reader number(double Scheme::*member, double most = infinity) {
  return setting(member, [most](const OptionGroup& options, const char* name, const char* help,
                                double shown) { return options.real(name, help, shown, 0, most); });
}

template <class T>
Reader word(T Scheme::*member, const std::vector<std::pair<std::string, T>>& words) {
  return setting(member, [words](const OptionGroup& options, const char* name, const char* help, T shown) {
    return options.choice(name, help, shown, words);
  });
}

Override read_sweeps(const OptionGroup& options, const char* name, const char* help,
                     const Scheme& /*shown*/) {
  return [sweeps = static_cast<int>(options.integer(name, help, -1, -1, 50))](Scheme& scheme) {
    if (sweeps >= 0) scheme.sweeps = sweeps;
  };
}

struct Ingredient {
  const char* option;
  const char* help;
  Reader read;
  unsigned needs;
};

const std::vector<Ingredient>& table() {
  using S = Scheme;
  // clang-format off
  static const std::vector<Ingredient> all{
      {"-afc_stencil", "Stencil of the low-order scheme",
       word<bool>(&S::full_stencil, {{"compact", false}, {"full", true}}), 0},
      {"-afc_viscosity", "Graph viscosity; rusanov uses the guaranteed maximum speed",
       word(&S::viscosity, {{"upwind", Viscosity::upwind}, {"rusanov", Viscosity::rusanov}}), low_order},
      {"-afc_viscosity_floor", "Least viscosity of an edge, relative to its cell's speed",
       number(&S::viscosity_floor), velocity | low_order},
      {"-afc_inflow", "Boundary flux of a nonlinear law",
       word(&S::boundary_flux, {{"godunov", BoundaryFlux::godunov}, {"characteristic", BoundaryFlux::characteristic}}),
       nonlinear_flux | boundary},
      {"-afc_assembled", "Take viscosity and fluxes from the assembled matrix", flag(&S::assembled), shared_edges | low_order},
      {"-afc_target", "High-order target", word<bool>(&S::target, {{"galerkin", true}, {"none", false}}), 0},
      {"-afc_time_derivative", "Time derivative in the target",
       word(&S::rate, {{"local", S::Rate::local}, {"consistent", S::Rate::consistent}, {"none", S::Rate::none}}), target},
      {"-afc_sweeps", "Sweeps on the local time derivative; -1 takes what stability needs",
       read_sweeps, target | local_rate},
      {"-afc_streamline_stabilisation", "Weight of the streamline stabilisation",
       number(&S::streamline_stabilisation), target},
      {"-afc_lumped_stabilisation", "Weight of the same on the Bernstein coefficients",
       number(&S::lumped_stabilisation), target},
      {"-afc_entropy_viscosity", "Weight C_E of the entropy viscosity", number(&S::entropy_viscosity), target},
      {"-afc_steepening", "Weight C_S of the antidiffusion that keeps fronts steep", number(&S::steepening), target | limiter},
      {"-afc_flux_graph", "Pairs of nodes that exchange antidiffusive fluxes",
       word(&S::flux_graph, {{"lines", FluxGraph::lines}, {"subcell", FluxGraph::subcell}}), target | limiter | diagonals},
      {"-afc_limit", "Limit the target", flag(&S::limit), target},
      {"-afc_limiter", "On each node's net flux; or edge by edge, sharply or differentiably",
       word(&S::limiter, {{"net", S::Limiter::net}, {"sharp", S::Limiter::sharp}, {"smooth", S::Limiter::smooth}}), target | limiter},
      {"-afc_cancellation", "Part of the low-order term that a flux may cancel at an extremum",
       number(&S::cancellation, 1), target | limiter},
      {"-afc_bounds", "Neighbours that give a node its local bounds",
       word(&S::bounds, {{"subcell", S::Bounds::subcell}, {"element", S::Bounds::element}, {"upwind", S::Bounds::upwind}}), target | limiter | subcells},
      {"-afc_inflow_bounds", "Take the inflow data into the local bounds",
       flag(&S::inflow_bounds), target | limiter | changing_inflow | boundary},
      {"-afc_room", "Least capacity of an edge for antidiffusive fluxes, relative to its cell's speed",
       number(&S::least_capacity), target | limiter},
      {"-afc_stretch", "Factor on the local bounds in steady and implicit solves", number(&S::stretch), fixed_stretch},
      {"-afc_stretch_by_step", "Stretch the local bounds as far as an explicit step allows",
       flag(&S::stretch_by_step), target | explicit_steps},
      {"-afc_least_stretch", "The stretch that the chosen step leaves where the state varies",
       number(&S::least_stretch), target | stretch_by_step | chosen_steps},
      {"-afc_entropy_limit", "Also limit for the bar states' entropy inequality", flag(&S::entropy_limit), target | limiter},
      {"-afc_relax", "Relaxation where the state is smooth",
       word(&S::relax, {{"none", S::Relax::none}, {"bounds", S::Relax::bounds}, {"flux", S::Relax::flux}}), target | limiter},
      {"-afc_indicator", "Smoothness indicator of the relaxation",
       word(&S::indicator, {{"gradient", S::Indicator::gradient}, {"laplacian", S::Indicator::laplacian}}),
       target | limiter | relaxation},
      {"-afc_indicator_constant", "Strictness of the gradient indicator, or the paper's C of the Laplacian one",
       number(&S::indicator_constant), target | limiter | relaxation}};
  // clang-format on
  return all;
}

/// Any other ingredient asks for the Galerkin target.
bool edges_have(std::string_view option) {
  return option == "-afc_steepening" || option == "-afc_least_stretch" || option == "-afc_indicator_constant";
}

struct Lack {
  Need need;
  bool lacking;
  const char* reason;
};

std::vector<Lack> lacks(const Operator& op, const Situation& situation, bool fixed_step) {
  const Scheme& s = op.scheme();
  const Mesh& mesh = op.space().mesh();
  const bool stepped = !situation.steady && !situation.implicit;
  const auto has_diagonals = [&](const CellBlock& block) {
    return block.shape == Shape::triangle ? situation.degree > 1
                                          : !is_simplex(block.shape) && mesh.dimension > 1;
  };
  // Without a solve or a limiter, the stretch still sets the step that is chosen.
  const bool by_step = s.stretch_by_step && s.target && !situation.steady;
  const bool stretch_acts =
      (s.limited() && !(by_step && stepped)) || (!situation.steady && !by_step && !fixed_step);
  return {{target, !s.target, "the scheme has no high-order target"},
          {limiter, !s.limit, "the scheme has no limiter"},
          {local_rate, s.rate != Scheme::Rate::local, "it needs -afc_time_derivative local"},
          {relaxation, s.relax == Scheme::Relax::none, "it needs -afc_relax"},
          {velocity, !op.equation().linear(), "it acts on a velocity, not on a nonlinear flux"},
          {nonlinear_flux, op.equation().linear(), "it acts on a nonlinear flux, not on a velocity"},
          {explicit_steps, !stepped, "it acts on explicit steps"},
          {stretch_by_step, situation.steady || !s.stretch_by_step,
           "it acts on steps in time with -afc_stretch_by_step"},
          {fixed_stretch, !stretch_acts,
           s.limited() ? "explicit steps set the stretch, unless -afc_stretch_by_step is 0"
                       : "the scheme has no limiter"},
          {changing_inflow, !op.inflow_varies() && s.bounds != Scheme::Bounds::upwind,
           "no inflow data change in time"},
          {subcells, situation.degree == 1 && s.bounds != Scheme::Bounds::upwind,
           "at degree 1 the subcell is the cell"},
          {diagonals, std::none_of(mesh.blocks.begin(), mesh.blocks.end(), has_diagonals),
           "on these cells both graphs are the same"},
          {shared_edges, mesh.dimension == 1, "in 1D no two cells share an edge"},
          {boundary, !on_any_rank(mesh.comm, !mesh.boundary.empty()), "the mesh has no boundary"},
          {chosen_steps, fixed_step, "-ts_dt sets the step"},
          {low_order, s.target && !s.limit && s.entropy_viscosity == 0,
           "without a limiter the low-order scheme cancels, and only guides the steps and the solver"}};
}

}  // namespace

Situation situation_of(const Space& space, const Problem& problem, Range states) {
  const Equation equation = equation_of(problem);
  return {
      .steady = problem.steady,
      .degree = space.degree(),
      .linear = equation.linear(),
      .convex = states.low > states.high || equation.convex(states),
      .viscosity = equation.usual_viscosity(),
      .flow = has_flow(problem),
      .beyond_transport = beyond_transport(problem),
      .boxes = std::ranges::all_of(space.blocks, [](const Batches& block) { return is_box(block.shape); })};
}

SchemeOptions::SchemeOptions(MPI_Comm comm, const Situation& situation) {
  const OptionGroup options(comm, "Scheme (each ingredient overrides -afc_scheme)");
  const std::string names = fmt::format("{}", fmt::join(scheme_names(), ", "));
  choice.name = options.text("-afc_scheme", "The scheme (" + names + ")", choice.name).value_or(choice.name);
  if (std::count(scheme_names().begin(), scheme_names().end(), choice.name) == 0)
    throw InputError(fmt::format("-afc_scheme {}: expected one of {}", choice.name, names));
  const Scheme shown = choice.resolve(situation);
  for (const Ingredient& ingredient : table()) {
    Override change = ingredient.read(options, ingredient.option, ingredient.help, shown);
    if (!has_option(ingredient.option)) continue;
    choice.overrides.push_back(std::move(change));
    given_.emplace_back(ingredient.option);
    if (!edges_have(ingredient.option)) choice.suits_edges = false;
  }
  const std::vector<double> ends =
      options.reals("-afc_range", "The invariant set, low,high; by default the data's range");
  if (ends.empty()) return;
  if (ends.size() != 2 || ends[0] > ends[1])
    throw InputError(
        fmt::format("-afc_range {}: expected low,high with low at most high", fmt::join(ends, ",")));
  range = Range{ends[0], ends[1]};
}

std::vector<std::string> SchemeOptions::ingredients() {
  std::vector<std::string> names;
  for (const Ingredient& ingredient : table()) names.emplace_back(ingredient.option);
  return names;
}

std::vector<std::string> SchemeOptions::idle(const Operator& op, const Situation& situation,
                                             bool fixed_step) const {
  std::vector<std::string> warnings;
  const std::vector<Lack> all = lacks(op, situation, fixed_step);
  for (const Ingredient& ingredient : table()) {
    const auto lack = std::find_if(
        all.begin(), all.end(), [&](const Lack& l) { return l.lacking && (ingredient.needs & l.need) != 0; });
    if (lack != all.end() && std::count(given_.begin(), given_.end(), ingredient.option) > 0)
      warnings.push_back(fmt::format("{} has no effect: {}", ingredient.option, lack->reason));
  }
  return warnings;
}

}  // namespace subcell
