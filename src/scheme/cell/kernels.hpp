#pragma once

#include <functional>
#include <span>

#include "scheme/cell/marks.hpp"
#include "scheme/cell/records.hpp"
#include "scheme/coefficients.hpp"
#include "space/runs.hpp"

namespace subcell {

/// The ingredients that a kernel may be compiled without. A kernel learns of them through `Kernel::has`
/// alone, and is chosen only if it offers all that the scheme needs.
enum Feature : unsigned {
  full_stencil = 1U << 0U,
  assembled = 1U << 1U,
  unusual_viscosity = 1U << 2U,  ///< not the law's usual one
  unlimited = 1U << 3U,
  relaxed_fluxes = 1U << 4U,
  entropy_viscosity = 1U << 5U,
  entropy_limit = 1U << 6U,
  single_edges = 1U << 7U,  ///< a target that the net limiter does not take
};

unsigned needed_features(const Scheme& scheme, const Equation& equation);

/// The tuned kernels offer what the default schemes need. Only a nonlinear law can need entropy viscosity.
template <Law L>
inline constexpr unsigned tuned_features = single_edges | (L::linear ? 0U : unsigned{entropy_viscosity});

/// With the assembled matrix, the update runs twice: to store the cells' fluxes, and to apply their averages.
enum class Phase { whole, store_fluxes, apply_fluxes };

/// The nodes at which walls hold u or exchange it.
struct WallNodes {
  const double* conductance = nullptr;  ///< for each local node
  std::vector<bool> touched;            ///< for each batch of a block
  PerBatch<Pack> values;  ///< for each cell, the least and the largest Dirichlet value on its faces
};

/// What the loops over one block of cells read and write, in numbers of type S.
template <class S>
struct Work {
  const CellData& data;
  const Scheme& scheme;
  const Equation& equation;
  Range invariant;                        ///< either end may be infinite
  const PerBatch<Pack>* marks = nullptr;  ///< if the scheme needs them
  Record<S>* states = nullptr;
  Record<S>* sensors = nullptr;
  S* residual = nullptr;
  /// The boundary's part of q_i, as [batch - interior][node].
  Batched<S>* boundary = nullptr;
  Batched<S>* face_terms = nullptr;  ///< what the faces add to the residual themselves, in the same order
  const WallNodes* walls = nullptr;  ///< if there are any
  double shift = 0;                  ///< the derivative of an integrator's du/dt with respect to u
  double pace = 0;                   ///< as in Parameters
  Range reach = invariant;           ///< as in Inputs
  Phase phase = Phase::whole;
  Batched<S>* edge_fluxes = nullptr;  ///< [batch][edge]
  const double* weights = nullptr;    ///< of the batches in the residual, as in Selection
  unsigned features = needed_features(scheme, equation);

  double weight(int batch) const { return weights != nullptr ? weights[batch] : 1; }

  /// Asks for what every pass needs of a batch. Of its nodes, the older ones are mostly in the cache.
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

/// All that a kernel knows at compile time: its Element, its law, its numbers and the features that it
/// offers.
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

/// The passes of a residual over some batches.
template <class S>
struct Kernels {
  using Pass = void (*)(const Work<S>& work, std::span<const int> batches);
  Pass precompute = nullptr;  ///< sums what the update needs to know of each node's neighbourhood
  Pass sweep = nullptr;       ///< sums the defect of the local rate
  Pass update = nullptr;      ///< adds the limited element contributions to the residual
};

/// Kernels that take any degree, and offer every feature.
template <class S>
Kernels<S> general_kernels(const Equation& equation, Shape shape);

/// Kernels for one degree from 1 to 4, with all sizes known. cmake/Kernels.cmake compiles each law and shape
/// apart.
template <Law L, Shape CellShape>
Kernels<double> tuned_kernels(const Work<double>& work);

/// The tuned kernels if they serve, or else the general ones. Derivatives always take the general ones.
Kernels<double> choose_kernels(const Work<double>& work);
Kernels<Dual<double>> choose_kernels(const Work<Dual<double>>& work);

/// How much of a cell's Jacobian is the low-order scheme's.
struct LowOrderShare {
  double usual = 0;
  double in_eddies = usual;
  double relaxed = usual;  ///< if less, where the marks widen both bounds and so the limiter rests
};

using TakeEntries = std::function<void(int batch, const Pack* entries)>;

/// For some batches, calls `take(batch, entries)` with minus the element Jacobians, as [row node][column
/// node], at the state whose records `work` holds. A share of each is that of the low-order scheme.
void cell_jacobians(const Work<double>& work, LowOrderShare low_order_share, const Runs& batches,
                    const TakeEntries& take);

}  // namespace subcell
