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
std::vector<Attempt> attempts_of(SteadyMethod method, const Operator& op) {
  using enum SteadyMethod;
  const auto line = static_cast<long>(op.space().nodes_across());
  const long blocks = 4 * static_cast<long>(std::sqrt(size_of(op.space().comm())));
  if (method == march) return {{march, {.window = 2000 + 200 * line}}};
  if (method == newton || method == pseudo) return {{method, {.window = 60}}};

  // A short history is the fastest for pure transport.
  const Attempt quick{anderson,
                      {.window = 40 + blocks + line / 10, .required_reduction = 10},
                      {.blend = {.low_order = 0.2, .diagonal = 0.003, .relaxed = 0.05},
                       .active_depth = 5,
                       .active_length = 15}};
  // A diagonal in the blend would hide the smooth modes that multigrid is there for.
  const Attempt diffusive{
      anderson,
      {.window = 60 + blocks, .required_reduction = 2},
      {.depth = op.space().degree() == 0 ? 10 : 20, .damping = 0.9, .blend = {.low_order = 0.12}}};
  const Attempt patient{
      anderson, {.window = 300 + blocks}, {.depth = 20, .damping = 0.9, .blend = {0.1, 0.003}}};
  const bool diffuses = op.scheme().diffusive_room;
  if (method == anderson) return {diffuses ? diffusive : quick, patient};

  std::vector<Attempt> all{quick};
  if (diffuses) all = {diffusive, {newton, {.window = 12, .required_reduction = 2}}};
  // A source in u may give the residual false minima, which only a path in time leads past. One that ignites
  // has many roots, and that path leads to the right one.
  if (has_kinetics(op.terms().problem()))
    all.insert(op.terms().ignites() ? all.begin() : all.end(), {pseudo, {.window = 60}});
  all.insert(all.end(), {patient, {newton, {.window = 30}}, {march, {.window = 200 + 2 * line}}});
  return all;
}

}  // namespace subcell
