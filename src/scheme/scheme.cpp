#include "scheme/scheme.hpp"

#include "subcell/error.hpp"

namespace subcell {
namespace {

Scheme paper_scheme(const std::string& name, bool steady) {
  Scheme scheme;
  scheme.full_stencil = name == "lo_full";
  scheme.target = !name.starts_with("lo");
  scheme.rate = steady ? Scheme::Rate::none : Scheme::Rate::consistent;
  scheme.entropy_viscosity = name.starts_with("ev") ? 1 : 0;
  scheme.flux_graph = FluxGraph::subcell;
  scheme.limit = name != "galerkin" && name != "ev";
  scheme.indicator = Scheme::Indicator::laplacian;
  if (name == "ev_l_si") scheme.relax = Scheme::Relax::flux;
  return scheme;
}

/// docs/steady.md gives the reason for each.
void suit_steady(Scheme& scheme, int degree) {
  const bool net = scheme.limiter == Scheme::Limiter::net;
  scheme.lumped_stabilisation = !net ? 0.6 : degree > 2 ? 0.5 : 0.25;
  scheme.viscosity_floor = net ? 0.05 : 0.1;
  scheme.bounds = net ? Scheme::Bounds::upwind : Scheme::Bounds::element;
  scheme.inflow_bounds = net;
  scheme.least_capacity = net ? 0.3 : 0.1;
  scheme.stretch = !net ? 2 : degree > 1 ? 0.25 : 0.3;
}

void suit_transient(Scheme& scheme, const Situation& situation) {
  scheme.rate = Scheme::Rate::local;
  // Quadratic elements need a better rate and more stabilisation to reach their order.
  const bool quadratic = situation.degree == 2 && situation.convex;
  scheme.spare_sweeps = quadratic ? 1 : 0;
  // At degree 6, less would let the limiter keep a wave alive behind a front.
  scheme.streamline_stabilisation = quadratic ? 0.7 : situation.degree == 6 && situation.linear ? 0.8 : 0.4;
  // Tight bounds and entropy viscosity keep a nonconvex flux from the wrong weak solution. Others do better
  // without.
  scheme.entropy_viscosity = situation.convex ? 0 : 1;
  scheme.bounds = situation.convex ? Scheme::Bounds::element : Scheme::Bounds::subcell;
  // A shock steepens itself, and would keep a spike beside it for as long as that were its own bound.
  // From degree 5 steepening gains nothing, and may keep a false jump alive on an unstructured mesh.
  if (scheme.limiter == Scheme::Limiter::net && situation.linear && situation.degree < 5)
    scheme.steepening = 0.1;
  if (scheme.limiter == Scheme::Limiter::net && !situation.linear) scheme.bounds = Scheme::Bounds::upwind;
  scheme.least_capacity = 0.3;
  scheme.stretch = situation.implicit ? 1.5 : 1;
  scheme.stretch_by_step = true;
  // From degree 2 the error of the time integrator shows.
  scheme.least_stretch = situation.degree > 2 || quadratic ? 1.2 : 1;
  if (situation.fourth_order && situation.suits_long_steps()) {
    scheme.least_stretch = 0.7;
    if (scheme.limiter == Scheme::Limiter::net) scheme.least_capacity = 0.1;
  }
  scheme.inflow_bounds = true;
}

/// The integrator's du/dt needs no sweeps. A small stretch helps its solves, as in a steady state.
void suit_integrator_rate(Scheme& scheme, const Situation& situation) {
  scheme.rate = Scheme::Rate::integrator;
  scheme.streamline_stabilisation = 0.5;
  scheme.bounds = situation.convex ? Scheme::Bounds::element : Scheme::Bounds::subcell;
  scheme.inflow_bounds = true;
  scheme.least_capacity = 0.3;
  scheme.stretch = 0.5;
}

Scheme default_scheme(const Situation& situation, Scheme::Limiter limiter) {
  Scheme scheme;
  scheme.as_printed = false;
  scheme.boundary_flux = BoundaryFlux::godunov;
  scheme.relax = Scheme::Relax::bounds;
  scheme.limiter = limiter;
  if (situation.steady)
    suit_steady(scheme, situation.degree);
  else
    situation.integrator_rate ? suit_integrator_rate(scheme, situation) : suit_transient(scheme, situation);
  // Only the flow has local bounds to relax, and streamlines.
  if (!situation.flow) {
    scheme.relax = Scheme::Relax::none;
    scheme.bounds = Scheme::Bounds::element;
    scheme.steepening = scheme.lumped_stabilisation = scheme.streamline_stabilisation = 0;
  }
  if (limiter != Scheme::Limiter::net && (situation.steady || situation.implicit)) scheme.cancellation = 0.7;
  return scheme;
}

/// Nonlinear solves need the smooth one to converge.
Scheme::Limiter edge_limiter(const Situation& situation) {
  return situation.steady || situation.implicit ? Scheme::Limiter::smooth : Scheme::Limiter::sharp;
}

/// The option of an ingredient that acts on the fluxes of single edges, if the scheme has one.
const char* edge_ingredient(const Scheme& s) {
  if (s.assembled) return "-afc_assembled";
  if (s.entropy_limit) return "-afc_entropy_limit";
  if (s.relax == Scheme::Relax::flux) return "-afc_relax flux";
  return s.cancellation != 1 ? "-afc_cancellation" : nullptr;
}

/// Edge by edge, the limiter steers a nonconvex flux to the entropy solution, and lets long implicit steps
/// converge. The net limiter needs its upwind bounds at shocks and in steady solves, and there a small
/// stretch.
bool net_limiter_serves(const Situation& situation, const Scheme& usual, const Scheme& wanted) {
  if (!situation.convex || (situation.implicit && !situation.integrator_rate) || !wanted.limit) return false;
  if (edge_ingredient(wanted) != nullptr || wanted.flux_graph != usual.flux_graph) return false;
  if (usual.bounds == Scheme::Bounds::upwind && wanted.bounds != usual.bounds) return false;
  return !situation.steady || wanted.stretch < 1;
}

/// Without a limiter, or with the paper's indicator, it is worth a step well inside the linear stability
/// limit. Quadratic elements then take a better rate and more stabilisation.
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
  if (s.assembled && s.limited() && s.relax == Scheme::Relax::flux)
    throw InputError("-afc_assembled relaxes only by -afc_relax bounds");
  if (const char* option = edge_ingredient(s); option != nullptr && s.limits_net())
    throw InputError(std::string(option) + " acts on single edges: it needs -afc_limiter sharp or smooth");
}

}  // namespace

const std::vector<std::string>& scheme_names() {
  static const std::vector<std::string> names{"default",    "lo_full", "lo",   "galerkin",
                                              "galerkin_l", "ev",      "ev_l", "ev_l_si"};
  return names;
}

Scheme SchemeChoice::resolve(const Situation& situation) const {
  const auto overridden = [this](Scheme scheme) {
    for (const auto& apply : overrides) apply(scheme);
    return scheme;
  };
  Scheme scheme = paper_scheme(name, situation.steady);
  if (!from_paper()) {
    const Scheme usual = default_scheme(situation, Scheme::Limiter::net);
    scheme = net_limiter_serves(situation, usual, overridden(usual))
                 ? usual
                 : default_scheme(situation, edge_limiter(situation));
    scheme = default_scheme(situation, overridden(scheme).limiter);
  }
  scheme.name = name;
  scheme.diffusive_room = situation.beyond_transport || situation.integrator_rate;
  if (situation.integrator_rate) scheme.rate = Scheme::Rate::integrator;
  scheme.viscosity = situation.viscosity;

  // Some defaults follow other ingredients.
  if (overridden(scheme).relax == Scheme::Relax::flux) scheme.indicator = Scheme::Indicator::laplacian;
  const Scheme chosen = overridden(scheme);
  if (chosen.indicator == Scheme::Indicator::gradient) scheme.indicator_constant = 1;
  if (!chosen.limit || (chosen.relax != Scheme::Relax::none && !chosen.relaxes_cells()))
    suit_full_order(scheme, situation.degree);

  scheme = overridden(scheme);
  if (!scheme.target) scheme.rate = Scheme::Rate::none;
  if (!scheme.limited()) scheme.least_capacity = 0;
  scheme.edge_based = suits_edges && !from_paper() && situation.degree == 1 && situation.linear &&
                      !situation.steady && !situation.implicit && !situation.beyond_transport &&
                      scheme.limits_net() && scheme.relaxes_cells();
  refuse_conflicts(scheme);
  return scheme;
}

}  // namespace subcell
