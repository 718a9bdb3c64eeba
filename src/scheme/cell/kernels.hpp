#pragma once

#include <functional>
#include <span>

#include "scheme/cell/marks.hpp"
#include "scheme/cell/records.hpp"
#include "scheme/cell_data.hpp"
#include "scheme/scheme.hpp"
#include "space/runs.hpp"

namespace subcell {

/// Ingredients of a scheme that a kernel may be compiled without. A kernel tests for them only through
/// `Kernel::has`, and is chosen only if it offers all that the scheme needs.
enum Feature : unsigned {
  full_stencil = 1U << 0U,
  assembled = 1U << 1U,
  unusual_viscosity = 1U << 2U,  ///< a graph viscosity other than the law's default
  unlimited = 1U << 3U,
  relaxed_fluxes = 1U << 4U,
  entropy_viscosity = 1U << 5U,
  entropy_limit = 1U << 6U,
  single_edges = 1U << 7U,  ///< the target is split into edge fluxes, as it is without the net limiter
};

unsigned needed_features(const Scheme& scheme, const Equation& equation);

/// The tuned kernels offer what the default schemes need. Only a nonlinear law can need entropy viscosity.
template <Law L>
inline constexpr unsigned tuned_features = single_edges | (L::linear ? 0U : unsigned{entropy_viscosity});

/// With the assembled matrix, the update runs twice: to store the cells' fluxes, and to apply their averages.
enum class Phase { whole, store_fluxes, apply_fluxes };

/// The nodes on Dirichlet and Robin walls.
struct WallNodes {
  const double* conductance = nullptr;  ///< for each local node
  std::vector<bool> touched;            ///< for each batch of a block, whether it has such a node
  PerBatch<Pack> values;  ///< for each cell, the least and the largest Dirichlet value on its faces
};

/// What the loops over one block of cells read and write, in numbers of type S.
template <class S>
struct Work {
  const CellData& data;
  const Scheme& scheme;
  const Equation& equation;
  Range invariant;                        ///< either end may be infinite
  const PerBatch<Pack>* marks = nullptr;  ///< the smoothness indicator's values, if they are needed
  Record<S>* states = nullptr;
  Record<S>* sensors = nullptr;
  S* residual = nullptr;
  /// The boundary's zero-sum contributions to q_i, as [batch - interior][node].
  Batched<S>* boundary = nullptr;
  Batched<S>* face_terms = nullptr;  ///< the terms that faces add directly to the residual, in the same order
  const WallNodes* walls = nullptr;  ///< null if there are no walls
  double shift = 0;                  ///< the derivative of an integrator's du/dt with respect to u
  double inverse_step = 0;           ///< roughly the inverse of an implicit method's Euler step, or 0
  Range reach = invariant;           ///< the range within which diffusion may move a node
  Phase phase = Phase::whole;
  Batched<S>* edge_fluxes = nullptr;  ///< [batch][edge]
  const double* weights = nullptr;    ///< each batch's weight in the residual: see Selection
  unsigned features = needed_features(scheme, equation);

  double weight(int batch) const { return weights != nullptr ? weights[batch] : 1; }

  /// Prefetches what every pass reads of a batch. Nodes shared with earlier batches are mostly in the cache.
  void prefetch(int batch) const {
    const int* first_new = &data.batches->first_new[batch];
    subcell::prefetch(states + first_new[0], states + first_new[1]);
    subcell::prefetch(data.batches->dofs, batch);
    subcell::prefetch(data.flow.speed, batch);
    if (marks != nullptr) subcell::prefetch(*marks, batch);
  }
  void prefetch_sums(int batch) const {
    const int* first_new = &data.batches->first_new[batch];
    subcell::prefetch(residual + first_new[0], residual + first_new[1]);
  }
};

/// The compile-time parameters of a kernel: its Element, its law, its number type and its features.
template <class CellElement, Law L, class S, unsigned Offered = ~0U>
struct Kernel {
  using E = CellElement;
  using KernelLaw = L;
  using Scalar = S;
  using T = Batched<S>;
  static constexpr int components = L::components(E::dim);

  static constexpr bool offers(Feature feature) { return (Offered & feature) != 0; }
  static bool has(const Work<S>& work, Feature feature) {
    return offers(feature) && (work.features & feature) != 0;
  }
};

/// The three passes over batches of cells that make up a residual.
template <class S>
struct Kernels {
  using Pass = void (*)(const Work<S>& work, std::span<const int> batches);
  Pass precompute = nullptr;  ///< accumulates each node's local bounds, du/dt and entropy sensor
  Pass sweep = nullptr;       ///< accumulates the defect of the approximate du/dt
  Pass update = nullptr;      ///< adds the limited element contributions to the residual
};

/// Kernels that work at any degree, and offer every feature.
template <class S>
Kernels<S> general_kernels(const Equation& equation, Shape shape);

/// Kernels for one degree from 1 to 4, with compile-time sizes. cmake/Kernels.cmake compiles each law and
/// shape separately.
template <Law L, Shape CellShape>
Kernels<double> tuned_kernels(const Work<double>& work);

/// The tuned kernels where they apply, and otherwise the general ones. Dual numbers always use the latter.
Kernels<double> choose_kernels(const Work<double>& work);
Kernels<Dual<double>> choose_kernels(const Work<Dual<double>>& work);

/// The weight of the low-order scheme's Jacobian in a cell's matrix. The limited scheme's has the rest.
struct LowOrderWeights {
  double usual = 0;
  double in_eddies = usual;
  double unlimited = usual;  ///< applies, if smaller, in the cells where the limiter is idle
};

using JacobianVisitor = std::function<void(int batch, const Pack* entries)>;

/// Calls `take(batch, entries)` for each of `batches` with minus the element Jacobians, as [row node][column
/// node], at the state in `work.states`. Each is blended with that of the low-order scheme.
void cell_jacobians(const Work<double>& work, LowOrderWeights low_order_weights, const Runs& batches,
                    const JacobianVisitor& take);

}  // namespace subcell
