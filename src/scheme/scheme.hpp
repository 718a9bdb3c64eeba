#pragma once

#include <optional>
#include <string_view>

#include "element/split.hpp"
#include "equation/equation.hpp"

namespace subcell {

/// The ingredients of a scheme in space. Each preset (presets.cpp) is a choice of them, and
/// docs/internals/method.md has the formulas.
struct Scheme {
  enum class Bounds { subcell, element, upwind };
  enum class Limiter {
    sharp,   ///< each edge alone passes the largest flux allowed
    smooth,  ///< a smaller one, with a continuous derivative
    net,     ///< each node is limited on the sum of its fluxes in a cell
  };
  enum class Relax { none, bounds, flux };
  enum class Indicator { gradient, laplacian };
  /// The time derivative in the target.
  enum class Rate {
    none,        ///< the lumped mass matrix stays
    local,       ///< the cells' own rates, averaged: no solve
    consistent,  ///< that of the Galerkin scheme, from a solve with the mass matrix
    integrator,  ///< that of an implicit method, which makes the mass matrix consistent with no solve of its
                 ///< own
  };

  std::string_view preset;  ///< the name of the preset that the ingredients started from
  /// Whether the inflow condition and the entropy sensor are the paper's. Otherwise exactly the data enter,
  /// and nothing depends on the unit or the zero of u.
  bool as_printed = true;

  bool full_stencil = false;  ///< of the low-order scheme; it then has no target
  Viscosity viscosity = Viscosity::upwind;
  /// For a velocity: the least viscosity of an edge, in units of its cell's speed. It couples streamlines
  /// that follow the mesh, without which the limiter has nothing to act on across them.
  double viscosity_floor = 0;
  BoundaryFlux boundary_flux = BoundaryFlux::characteristic;

  bool target = true;  ///< without one, the scheme is the low-order one
  Rate rate = Rate::none;
  /// Sweeps that bring the local rate nearer to the consistent one. Without a value, as many as keep the
  /// target stable.
  std::optional<int> sweeps;
  int spare_sweeps = 0;                 ///< added to those
  double streamline_stabilisation = 0;  ///< theta of the Galerkin form (SUPG)
  double lumped_stabilisation = 0;      ///< theta of the form on the coefficients
  double entropy_viscosity = 0;         ///< C_E
  double steepening = 0;                ///< C_S
  FluxGraph flux_graph = FluxGraph::lines;
  bool assembled = false;  ///< viscosity and fluxes from the assembled matrix

  /// Whether this is the edge-based scheme, which has a target and a limiter of its own. Of the other
  /// ingredients it uses the steepening, the stretch and the indicator's constant.
  bool edge_based = false;

  bool limit = true;
  Limiter limiter = Limiter::sharp;
  /// beta: how much of an edge's low-order term its antidiffusive flux may cancel at an extremum.
  double cancellation = 1;
  Bounds bounds = Bounds::subcell;
  /// Whether the bounds of an inflow node take in its data, and what they are about to be.
  bool inflow_bounds = false;
  /// The least kappa_ij of an edge, in units of its cell's speed. Edges across the flow have none of their
  /// own.
  double least_capacity = 0;
  /// omega_i: the factor on the distance from a coefficient to its local bounds, where no explicit step sets
  /// it.
  double stretch = 1;
  /// Whether an explicit step stretches each node's bounds by as much as that step allows.
  bool stretch_by_step = false;
  /// The stretch that the choice of such a step leaves every node. The bounds need none, but accuracy does.
  double least_stretch = 1;
  /// Whether diffusion, reaction and inertia give a node room up to the invariant set, beside the room that
  /// the flow gives it within its local bounds.
  bool diffusive_room = false;
  bool entropy_limit = false;
  Relax relax = Relax::none;
  Indicator indicator = Indicator::gradient;
  double indicator_constant = 3;  ///< C of either indicator

  bool operator==(const Scheme&) const = default;

  bool limited() const { return target && limit; }
  bool relaxes_cells() const {
    return limited() && relax == Relax::bounds && indicator == Indicator::gradient;
  }
  bool needs_marks() const { return relaxes_cells() || (limited() && steepening > 0); }
  /// Whether the residual holds a consistent mass matrix of its own making.
  bool finds_rate() const { return rate == Rate::local || rate == Rate::consistent; }
  bool limits_net() const { return limited() && limiter == Limiter::net; }
  bool needs_sensors() const { return target && (entropy_viscosity > 0 || (limit && relax == Relax::flux)); }
  /// This scheme without its target.
  Scheme low_order() const {
    Scheme scheme = *this;
    scheme.target = false;
    scheme.rate = Rate::none;
    return scheme;
  }
  /// Whether it keeps the bounds that the equation keeps.
  bool preserves_bounds() const { return !target || (limit && relax != Relax::flux); }
};

}  // namespace subcell
