#include "solve/linear/preconditioner.hpp"

#include "base/amg.hpp"
#include "solve/linear/flow_order.hpp"
#include "solve/linear/frontal_lu.hpp"
#include "solve/linear/modified_ilu.hpp"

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

constexpr bool has_mumps = PetscDefined(HAVE_MUMPS);

}  // namespace

Preconditioner::Preconditioner(const Terms& terms, const NonlinearSettings& settings)
    : alone_(size_of(terms.space().comm()) == 1),
      own_zero_pivot_(settings.own_zero_pivot),
      modified_(terms.space().degree() == 0 && !settings.tunes_preconditioner) {
  register_flow_order();
  register_frontal_lu();
  register_modified_ilu();
  if (!has_diffusion(terms.problem())) return;
  const Space& space = terms.space();
  const auto [share, eddy_peclet, least_peclet, ignored] = terms.survey();
  const auto unknowns = static_cast<double>(space.global_size);
  direct_ = eddy_peclet > most_eddy_peclet && unknowns <= most_direct_unknowns(space.mesh().dimension);
  const double nodes = share * std::pow(unknowns, 1.0 / space.mesh().dimension);
  if (direct_ || !(eddy_peclet > 0 || share > 0.5 || nodes > most_diffusive_nodes ||
                   least_peclet < conductor_peclet || terms.rates_vary()))
    return;
  if (space.degree() == 0)
    algebraic_dimension_ = space.mesh().dimension;
  else
    multigrid_.emplace(space);
}

bool Preconditioner::provide_for_eddies(const Terms& terms) {
  constexpr double wider_stencil = 3;  // makes the factors as dear as so many times the unknowns
  if (!modified_ || direct_ || !terms.circulates()) return false;
  const int dimension = terms.space().mesh().dimension;
  direct_ = wider_stencil * static_cast<double>(terms.space().global_size) <= most_direct_unknowns(dimension);
  return std::exchange(algebraic_dimension_, direct_ ? 0 : dimension) == 0 || direct_;
}

PCType Preconditioner::type() const {
  if (direct_) return has_mumps || alone_ ? PCLU : PCREDUNDANT;
  if (algebraic_dimension_ > 0) return PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCGAMG;
  return multigrid_ ? PCMG : modified_ ? modified_ilu : alone_ ? PCILU : PCBJACOBI;
}

void Preconditioner::prefer(KSP ksp) const {
  if (multigrid_) return multigrid_->prefer(ksp);
  if (algebraic_dimension_ > 0) return prefer_amg(get(KSPGetPC, ksp), algebraic_dimension_);
  if (!direct_ && !modified_) return prefer_flow_ordered_ilu(ksp);
  check(PCSetType(get(KSPGetPC, ksp), type()));
  if (direct_ && has_mumps) check(PCFactorSetMatSolverType(get(KSPGetPC, ksp), MATSOLVERMUMPS));
}

void Preconditioner::set_up(KSP ksp, Mat matrix, Vec scale) {
  if (!multigrid_ || !multigrid_->set_up(ksp, matrix, scale)) set_up_factors(ksp, own_zero_pivot_);
}

}  // namespace subcell
