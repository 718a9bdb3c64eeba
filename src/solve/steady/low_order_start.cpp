#include "solve/steady/low_order_start.hpp"

#include "base/vec.hpp"
#include "solve/nonlinear/iteration.hpp"
#include "solve/steady/speeds.hpp"

namespace subcell {

void start_from_low_order(const Terms& terms, Guarantee& guarantee, Linearisation& linearisation, KSP ksp,
                          const std::function<Vec(Vec u)>& evaluate, Vec u) {
  constexpr double reduction = 1e-3;  // the two schemes differ by more
  // Where the solve goes on with the same matrix, it gains more from each correction.
  const int most_corrections = linearisation.is_constant() ? 0 : 50;
  // Inverse Courant numbers. A nonlinear flux needs pseudo-time while the state is far from its root.
  constexpr double least_diagonal = 1e-6;
  constexpr double nonlinear_diagonal = 0.02;
  const bool constant_matrix = !terms.rates_depend_on_state();
  const Handle<Vec> correction = duplicate(u);
  double first = 0;
  // Block factors pass information on by one rank in each correction.
  for (int k = 0; k < most_corrections + size_of(terms.space().comm()); ++k) {
    bound_speeds(terms, guarantee, u, k == 0);
    Vec residual = evaluate(u);
    const double norm = norm_of(residual);
    if (k == 0) first = norm;
    if (!(norm > reduction * first)) break;
    if (k == 0 || !constant_matrix) {
      linearisation.blend = {
          1, constant_matrix ? least_diagonal : nonlinear_diagonal * std::min(norm / first, 1.0)};
      linearisation.move_to(0, u, 0, nullptr, ksp);
    }
    check(KSPSolve(ksp, residual, correction));
    if (!gave_a_direction(ksp)) break;
    check(VecAXPY(u, 1, correction));
    linearisation.project(u);
  }
}

}  // namespace subcell
