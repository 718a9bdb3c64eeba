#include "scheme/nodal/smooth_sources.hpp"

#include "problem/enclosure.hpp"
#include "problem/formula.hpp"
#include "problem/species.hpp"
#include "problem/terms.hpp"
#include "space/rough_data.hpp"

namespace subcell {
namespace {

bool is_resolved(const Space& space, const Field& given, double end_time) {
  const Mesh& mesh = space.mesh();
  bool from_file = false;
  const std::vector<Field> fields{on_mesh(given, mesh.embedding, mesh.dimension, [&](const std::string&) {
    from_file = true;
    return Field(0.0);
  })};
  const Enclosure* enclosure = fields[0].enclosure().get();
  if (from_file || enclosure == nullptr || enclosure->switches_in_space() || enclosure->switches_in_time())
    return false;
  bool rough = false;
  for (const Batches& batches : space.blocks) {
    RoughData data(fields, RoughData::for_degree(space.degree(), mesh.dimension), end_time,
                   [&] { return Region(mesh, batches, end_time); });
    for (const double share : {0.0, 0.38, 0.76, 1.0}) {
      data.move_to(given.time_dependent() ? share * end_time : 0);
      rough = rough || !data.items().empty();
    }
  }
  return !on_any_rank(space.comm(), rough);
}

}  // namespace

void join_smooth_sources(const Space& space, Problem& problem) {
  for_each_field(problem, [&](const std::string& option, Field& field) {
    if (!option.starts_with("-source")) return;
    const auto [fixed, rest] = split_source(field);
    if (fixed && rest && is_resolved(space, fixed, problem.end_time)) field = as_one_term(field);
  });
}

}  // namespace subcell
