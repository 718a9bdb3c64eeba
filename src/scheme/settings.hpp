#pragma once

#include <petscsys.h>

#include <optional>
#include <string>

#include "element/split.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// The ingredients of the one residual. Each named scheme is a choice of them; docs/method.md has the
/// formulas.
struct Scheme {
  enum class Viscosity { upwind, rusanov };
  enum class Bounds { subcell, element };
  enum class Limiter { sharp, smooth };
  enum class Relax { none, bounds, flux };
  enum class Indicator { gradient, laplacian };
  /// The time derivative in the target.
  enum class Rate {
    none,        ///< the lumped mass matrix stays
    local,       ///< the cells' own rates, averaged: no solve
    consistent,  ///< that of the Galerkin scheme, from a solve with the mass matrix
  };
  /// Which states of the boundary count as inflow, for a nonlinear flux.
  enum class Inflow { characteristic, godunov };

  std::string name = "default";
  /// One of the paper's, which also take its initial projection and its time integrator.
  bool from_paper = false;

  bool full_stencil = false;  ///< of the low-order scheme; it then has no target
  Viscosity viscosity = Viscosity::upwind;
  /// For a velocity: the least viscosity of an edge, in units of its cell's speed. It couples streamlines
  /// that follow the mesh, without which the limiter has nothing to act on across them.
  double viscosity_floor = 0;
  Inflow inflow = Inflow::characteristic;

  bool target = true;  ///< without one, the scheme is the low-order one
  Rate rate = Rate::none;
  /// Sweeps that bring the local rate nearer to the consistent one. Without a value, as many as keep the
  /// target stable.
  std::optional<int> sweeps;
  double streamline_stabilisation = 0;  ///< theta of the Galerkin form (SUPG)
  double lumped_stabilisation = 0;      ///< theta of the form on the coefficients
  double entropy_viscosity = 0;         ///< C_E
  FluxGraph flux_graph = FluxGraph::lines;
  bool assembled = false;  ///< viscosity and fluxes from the assembled matrix

  bool limit = true;
  Limiter limiter = Limiter::sharp;
  /// beta: how much of the low-order term an antidiffusive flux may cancel at an extremum.
  double cancellation = 1;
  Bounds bounds = Bounds::subcell;
  /// Whether the bounds of an inflow node take in what its data are about to be, if they change in time.
  bool inflow_bounds = false;
  /// The least room of an edge, in units of its cell's speed. Edges across the flow have none of their own.
  double room = 0;
  /// The factor on the distance from a coefficient to its local bounds, where no explicit step sets it.
  double stretch = 1;
  /// Whether an explicit step stretches each node's bounds by as much as that step allows.
  bool stretch_by_step = false;
  /// The stretch that the choice of such a step leaves every node. The bounds need none, but accuracy does.
  double least_stretch = 1;
  bool entropy_limit = false;
  Relax relax = Relax::none;
  Indicator indicator = Indicator::gradient;
  double indicator_constant = 3;  ///< C of the Laplacian indicator
  std::optional<Range> range;

  bool limited() const { return target && limit; }
  bool relaxes_cells() const {
    return limited() && relax == Relax::bounds && indicator == Indicator::gradient;
  }
  bool needs_sensors() const { return target && (entropy_viscosity > 0 || (limit && relax == Relax::flux)); }
  /// Whether it keeps the bounds that the equation keeps.
  bool preserves_bounds() const { return !target || (limit && relax != Relax::flux); }
};

/// A scheme by name, with its ingredients as they suit the problem and the degree.
Scheme named_scheme(const std::string& name, const Problem& problem, int degree);

/// The scheme that -afc_scheme names, with the other -afc_* options applied.
Scheme scheme_from_options(MPI_Comm comm, const Problem& problem, int degree);

}  // namespace subcell
