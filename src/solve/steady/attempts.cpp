#include "solve/steady/attempts.hpp"

#include <array>
#include <cmath>

namespace subcell {

const char* name(SteadyMethod method) {
  return std::array{"default", "anderson", "newton", "pseudo", "march"}[static_cast<std::size_t>(method)];
}

// The numbers were tuned on the suites of studies/steady. Explicit steps take some multiple of the nodes
// along a line to cross the domain, iterations a fraction of them, and block preconditioners a multiple of
// the root of the ranks.
std::vector<Attempt> attempts_of(SteadyMethod method, const Operator& op, KSP ksp) {
  using enum SteadyMethod;
  const auto line = static_cast<long>(op.space().nodes_across());
  const long blocks = 4 * static_cast<long>(std::sqrt(size_of(op.space().comm())));
  const Attempt long_march{march, {.window = 2000 + 200 * line}};
  if (method == march) return {long_march};
  if (method == newton || method == pseudo) return {{method, {.window = 60}}};

  // A short history and a lasting matrix are the fastest where the flow carries the errors away. Wave speeds
  // and sources that depend on u age the matrix sooner.
  const Attempt quick{anderson,
                      {.window = 40 + blocks + line / 10, .required_reduction = 10},
                      {.depth = is_compact(ksp) ? 5 : 10,
                       .damping = 0.8,
                       .blend = {.low_order = 0.2, .diagonal = 0.003, .unlimited = 0.04},
                       .lag = is_compact(ksp) && !op.terms().rates_depend_on_state() ? 30 : 20}};
  // A diagonal in the blend would hide the smooth modes that multigrid and full factors are there for.
  const bool volumes = op.space().degree() == 0;
  Attempt diffusive{anderson,
                    {.window = 60 + blocks, .required_reduction = 2},
                    {.depth = volumes ? 10 : 20, .damping = 0.9, .blend = {.low_order = 0.12}}};
  // Full factors need next to no blend, and then make the method nearly Newton's.
  if (is_direct(ksp) && !volumes)
    diffusive.anderson = {.damping = 0.9, .blend = {.low_order = 0.02}, .lag = 10};
  Attempt patient{anderson, {.window = 300 + blocks}, {.depth = 20, .damping = 0.9, .blend = {0.1, 0.003}}};
  // What stalls the quick attempt is mostly a limiter that keeps switching, as in an unresolved layer on a
  // wall.
  if (is_compact(ksp))
    patient.anderson = {.depth = 15, .damping = 0.7, .blend = {0.3, 0.003, 0.1}, .lag = 15};
  const bool diffuses = op.scheme().diffusive_room && !is_compact(ksp);
  if (method == anderson) return {diffuses ? diffusive : quick, patient};

  std::vector<Attempt> all{quick};
  if (diffuses) all = {diffusive, {newton, {.window = 12, .required_reduction = 2}}};
  // A source in u may give the residual false minima, which only a path in time leads past. One that ignites
  // has many roots, and that path leads to the right one, if need be in short steps.
  const Attempt in_pseudo_time{pseudo, {.window = 60}};
  if (op.terms().ignites())
    all.insert(all.begin(), {in_pseudo_time, long_march});
  else if (has_kinetics(op.terms().problem()))
    all.push_back(in_pseudo_time);
  all.insert(all.end(), {patient, {newton, {.window = 30}}, {march, {.window = 200 + 2 * line}}});
  return all;
}

}  // namespace subcell
