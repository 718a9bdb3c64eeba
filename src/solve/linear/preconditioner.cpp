#include "solve/linear/preconditioner.hpp"

#include "solve/linear/flow_order.hpp"

namespace subcell {
namespace {

/// Incomplete factors take about as many iterations as there are nodes in a line along which diffusion
/// counts.
constexpr double most_diffusive_nodes = 30;
/// Multigrid takes over 100 iterations from about here.
constexpr double most_eddy_peclet = 8;

/// Cells with a lower Peclet number form a conductor, however few they are. Incomplete factors miss its
/// level.
constexpr double conductor_peclet = 1e-3;

/// Full factors of this many unknowns take some seconds, and a few gigabytes.
double most_direct_unknowns(int dimension) { return dimension < 3 ? 1.5e6 : 1e5; }

struct Survey {
  double diffusive_share = 1;  ///< its root mean square over the cells
  double eddy_peclet = 0;      ///< the largest
  double least_peclet = 0;
};

Survey survey(MPI_Comm comm, const Coefficients& coefficients) {
  double squares = 0;
  double cells = 0;
  double eddy_peclet = 0;
  double least_peclet = infinity;
  for (const CellData& data : coefficients.blocks) {
    if (!data.flow.speed) return {};
    for (int batch = 0; batch < data.batches->count; ++batch) {
      const Pack share = 1 / (1 + data.peclet(batch));
      squares += sum(share * share, data.batches->filled[batch]);
      cells += data.batches->filled[batch];
      least_peclet = std::min(
          least_peclet, smallest(data.diffusive_rate(batch) > 1e-90 ? data.peclet(batch) : splat(infinity)));
      if (!data.in_eddy.empty())
        eddy_peclet = std::max(eddy_peclet, largest(data.in_eddy[batch] * data.peclet(batch)));
    }
  }
  return {std::sqrt(reduce(comm, squares, MPI_SUM) / reduce(comm, cells, MPI_SUM)),
          reduce(comm, eddy_peclet, MPI_MAX), reduce(comm, least_peclet, MPI_MIN)};
}

constexpr bool has_mumps = PetscDefined(HAVE_MUMPS);

}  // namespace

Preconditioner::Preconditioner(const Terms& terms, const NonlinearSettings& settings)
    : alone_(size_of(terms.space().comm()) == 1), own_zero_pivot_(settings.own_zero_pivot) {
  register_flow_order();
  if (!has_diffusion(terms.problem())) return;
  const Space& space = terms.space();
  const auto [share, eddy_peclet, least_peclet] = survey(space.comm(), terms.coefficients());
  const auto unknowns = static_cast<double>(space.global_size);
  direct_ = eddy_peclet > most_eddy_peclet && unknowns <= most_direct_unknowns(space.mesh().dimension);
  const double nodes = share * std::pow(unknowns, 1.0 / space.mesh().dimension);
  if (!direct_ && (eddy_peclet > 0 || share > 0.5 || nodes > most_diffusive_nodes ||
                   least_peclet < conductor_peclet || terms.rates_vary()))
    multigrid_.emplace(space);
}

PCType Preconditioner::type() const {
  if (direct_) return has_mumps || alone_ ? PCLU : PCREDUNDANT;
  return multigrid_ ? PCMG : alone_ ? PCILU : PCBJACOBI;
}

void Preconditioner::prefer(KSP ksp) const {
  if (!direct_) return multigrid_ ? multigrid_->prefer(ksp) : prefer_flow_ordered_ilu(ksp);
  check(PCSetType(get(KSPGetPC, ksp), type()));
  if (has_mumps) check(PCFactorSetMatSolverType(get(KSPGetPC, ksp), MATSOLVERMUMPS));
}

void Preconditioner::set_up(KSP ksp, Mat matrix, Vec scale) {
  if (!multigrid_ || !multigrid_->set_up(ksp, matrix, scale)) set_up_factors(ksp, own_zero_pivot_);
}

}  // namespace subcell
