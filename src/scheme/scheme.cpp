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
Scheme steady_default() {
  Scheme scheme;
  scheme.lumped_stabilisation = 0.6;
  scheme.viscosity_floor = 0.1;
  scheme.bounds = Scheme::Bounds::element;
  scheme.least_capacity = 0.1;
  scheme.stretch = 2;
  return scheme;
}

Scheme transient_default(const Situation& situation) {
  Scheme scheme;
  scheme.rate = Scheme::Rate::local;
  scheme.streamline_stabilisation = situation.degree == 2 && situation.convex ? 0.2 : 0.4;
  // Tight bounds and entropy viscosity keep a nonconvex flux from the wrong weak solution. Others do better
  // without.
  scheme.entropy_viscosity = situation.convex ? 0 : 1;
  scheme.bounds = situation.convex ? Scheme::Bounds::element : Scheme::Bounds::subcell;
  scheme.least_capacity = 0.3;
  scheme.stretch = situation.implicit ? 1.5 : 1;
  scheme.stretch_by_step = true;
  scheme.inflow_bounds = true;
  return scheme;
}

Scheme default_scheme(const Situation& situation) {
  Scheme scheme = situation.steady ? steady_default() : transient_default(situation);
  scheme.as_printed = false;
  scheme.boundary_flux = BoundaryFlux::godunov;
  // Nonlinear solves need a limiter that they converge with.
  if (situation.steady || situation.implicit) {
    scheme.limiter = Scheme::Limiter::smooth;
    scheme.cancellation = 0.7;
  }
  return scheme;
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
  Scheme scheme = from_paper() ? paper_scheme(name, situation.steady) : default_scheme(situation);
  scheme.name = name;
  scheme.viscosity = situation.viscosity;

  // Some defaults follow other ingredients.
  if (overridden(scheme).relax == Scheme::Relax::flux) scheme.indicator = Scheme::Indicator::laplacian;
  const Scheme chosen = overridden(scheme);
  // A limited steady state is rough enough to keep a strict indicator off, so there it is more lenient.
  if (chosen.indicator == Scheme::Indicator::gradient) scheme.indicator_constant = situation.steady ? 0.2 : 1;
  if (!chosen.limit || chosen.relax != Scheme::Relax::none) suit_full_order(scheme, situation.degree);

  scheme = overridden(scheme);
  if (!scheme.target) scheme.rate = Scheme::Rate::none;
  if (!scheme.limited()) scheme.least_capacity = 0;
  refuse_conflicts(scheme);
  return scheme;
}

}  // namespace subcell
