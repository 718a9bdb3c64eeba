#include "scheme/coefficients.hpp"

#include "element/bernstein.hpp"
#include "problem/terms.hpp"
#include "scheme/flow_weights.hpp"
#include "scheme/stiff_neighbours.hpp"

namespace subcell {
namespace {

/// J times the storage, kept away from zero: a curved cell may pinch or fold slightly in a corner.
Pack safe_density(Pack density, const Reference& ref, Pack volume) {
  constexpr double least_of_mean = 0.1;
  return max(density, least_of_mean / reference_measure(ref.shape) * volume);
}

/// The matrix from J at the points to a diagonal mass matrix for the Lagrange basis of the Lobatto points. On
/// a box that is Lobatto's rule. On a simplex it is the diagonal, scaled so that a sweep with it damps every
/// mode.
Table diagonal_mass_table(const Reference& ref) {
  constexpr double top_step = 1.6;  // a sweep multiplies the top mode by 1 less this
  const Shape shape = ref.shape;
  const Table lagrange = basis_values(shape, ref.degree, ref.rule.points) *
                         interpolation(shape, ref.degree, lobatto_points(shape, ref.degree));
  const Table test = testing_table(lagrange, ref.rule);
  const Table mass = test * lagrange;
  std::vector<double> mode(ref.nodes, 1);
  std::vector<double> image(ref.nodes);
  mass.apply(mode.data(), image.data());
  const std::vector<double> row_sums = image;
  double top = 0;
  for (int iteration = 0; iteration < 100; ++iteration) {
    mode[0] += 1e-3;  // so that no symmetry hides the top mode
    mass.apply(mode.data(), image.data());
    top = 0;
    for (int i = 0; i < ref.nodes; ++i) top = std::max(top, std::abs(image[i] /= mass(i, i)));
    for (int i = 0; i < ref.nodes; ++i) mode[i] = image[i] / top;
  }
  Table table(ref.nodes, ref.rule.size());
  for (int i = 0; i < ref.nodes; ++i)
    for (int q = 0; q < ref.rule.size(); ++q)
      table(i, q) = test(i, q) * lagrange(q, i) * (is_box(shape) ? row_sums[i] / mass(i, i) : top / top_step);
  return table;
}

/// The fewest sweeps with which no wave grows noticeably, by the spectra of periodic boxes.
int stable_sweeps(const Space& space) {
  const int p = space.degree();
  int sweeps = 0;
  for (const Batches& batches : space.blocks) {
    if (batches.shape == Shape::tetrahedron)
      sweeps = std::max(sweeps, p - 1);
    else if (!is_box(batches.shape))
      sweeps = std::max(sweeps, p / 2 + (p == 5 ? 1 : 0));
    else
      sweeps = std::max(sweeps, p > 2 ? 1 : 0);
  }
  return sweeps;
}

/// Whether J times the storage is constant on each cell, up to rounding.
bool has_uniform_density(const Space& space, const CellData& data) {
  BatchMap map(*data.batches, data.ref.rule.points);
  for (int batch = 0; batch < data.batches->count; ++batch) {
    map.move_to(batch);
    const Pack* density = space.density(map);
    for (int q = 1; q < map.size(); ++q)
      if (!(largest(abs(density[q] - density[0]) - 1e-14 * density[0]) <= 0)) return false;
  }
  return true;
}

/// Whether the default scheme carries u itself along a velocity.
bool by_velocity(const Problem& problem, const Scheme& scheme) {
  return has_velocity(problem) && !problem.flux && !scheme.as_printed && scheme.target;
}

std::vector<CellData> blocks_with_flow(const Space& space, const Flow& flow, const Scheme& scheme,
                                       bool in_advective_form, bool with_trends) {
  std::vector<CellData> blocks;
  blocks.reserve(space.blocks.size());
  for (int b = 0; b < std::ssize(space.blocks); ++b) {
    CellData& data =
        blocks.emplace_back(space.blocks[b], flow.blocks()[b], space.degree(), scheme.flux_graph);
    if (in_advective_form) compute_face_defects(space, b, data);
    if (scheme.bounds == Scheme::Bounds::upwind && data.flow.speed && !flow.varies())
      compute_entry_weights(data);
    if (with_trends) compute_travel_times(data);
  }
  return blocks;
}

}  // namespace

void CellNumbers::compact() {
  constexpr double rounding = 1e-14;
  const int count = all_.stride();
  PerBatch<Pack> one(static_cast<int>(all_.all().size() / count), 1);
  for (int batch = 0; batch < std::ssize(one.all()); ++batch) {
    const Pack first = one[batch][0] = all_[batch][0];
    for (int k = 1; k < count; ++k)
      if (!(largest(abs(all_[batch][k] - first) - rounding * abs(first)) <= 0)) return;
  }
  all_ = std::move(one);
}

Coefficients::Coefficients(const Space& space, const Problem& problem, const Flow& flow, const Scheme& scheme)
    : flow(flow),
      has_trends(by_velocity(problem, scheme) && (has_local_terms(problem) || !flow.divergence_free())),
      blocks(blocks_with_flow(space, flow, scheme,
                              has_trends || (by_velocity(problem, scheme) && has_diffusion(problem)),
                              has_trends)),
      diffusivity(space, problem, flow, blocks),
      local(space, problem, flow, blocks, scheme),
      space_(space),
      point_sweeps_(has_diffusion(problem) && !problem.point_sources.empty() && space.degree() > 1 ? 1 : 0) {
  const bool mass_term = scheme.rate != Scheme::Rate::none;
  follow(scheme);
  if (has_trends) find_source_edges(space, blocks);
  if (diffusivity) compute_borrowed_rates(space, blocks);
  if (mass_term) average_weight.resize(space.padded());
  if (sweeps > 0) sweep_weight.resize(space.padded());
  for (CellData& data : blocks) {
    if (!local.source_varies() &&
        std::ranges::none_of(data.source_edge, [](Pack jump) { return largest(jump) > 0; })) {
      data.source_edge = Packs();
      data.travel = {};
    }
    const int points = data.ref.rule.size();
    const bool uniform = mass_term && has_uniform_density(space, data);
    const auto keep = [&](bool needed, int count) {
      return CellNumbers(data.batches->count, !needed ? 0 : uniform ? 1 : count);
    };
    data.determinant = keep(mass_term, points);
    data.lumped_mass = keep(mass_term, data.ref.nodes);
    data.volume_ratio = keep(scheme.rate == Scheme::Rate::local, points);
    if (mass_term) store_masses(data);
  }
  for (std::vector<double>* weights : {&average_weight, &sweep_weight}) {
    if (!weights->empty()) space.assemble(*weights);
    for (double& weight : *weights) weight = weight > 0 ? 1 / weight : 0;
  }
}

void Coefficients::follow(const Scheme& scheme) {
  by_edges_ = scheme.edge_based;
  const bool local_rate = scheme.rate == Scheme::Rate::local;
  sweeps =
      local_rate ? scheme.sweeps.value_or(stable_sweeps(space_) + scheme.spare_sweeps + point_sweeps_) : 0;
}

void Coefficients::store_masses(CellData& data) {
  const Batches& batches = *data.batches;
  const Quadrature& rule = data.ref.rule;
  const Table test = testing_table(basis_values(batches.shape, space_.degree(), rule.points), rule);
  const Table diagonal = sweeps > 0 ? diagonal_mass_table(data.ref) : Table();
  BatchMap map(batches, rule.points);
  Packs nodal(batches.nodes);
  Packs determinant(rule.size());
  for (int batch = 0; batch < batches.count; ++batch) {
    map.move_to(batch);
    const Pack* density = space_.density(map);
    Pack volume{};
    for (int q = 0; q < rule.size(); ++q) volume += rule.weights[q] * density[q];
    std::fill(nodal.begin(), nodal.end(), volume);
    scatter_add(nodal.data(), batches.dofs[batch], batches.nodes, average_weight.data());
    if (sweeps > 0) {
      for (int q = 0; q < rule.size(); ++q) determinant[q] = safe_density(density[q], data.ref, volume);
      multiply(diagonal, determinant.data(), nodal.data());
      scatter_add(nodal.data(), batches.dofs[batch], batches.nodes, sweep_weight.data());
    }
    data.determinant.set(batch, density);
    multiply(test, density, nodal.data());
    data.lumped_mass.set(batch, nodal.data());
    for (int q = 0; q < rule.size(); ++q)
      determinant[q] = volume / safe_density(density[q], data.ref, volume);
    data.volume_ratio.set(batch, determinant.data());
  }
}

double Coefficients::roughness_in_time(Range times, double tolerance) const {
  return std::max({flow.roughness_in_time(times, tolerance), diffusivity.roughness_in_time(times, tolerance),
                   local.roughness_in_time(times, tolerance)});
}

void Coefficients::move_to(double t) {
  if (!rates_vary() && !local.varies()) return;
  const LogScope event("SubcellData");
  if (flow.varies()) {
    for (int b = 0; b < std::ssize(blocks); ++b) {
      if (blocks[b].face_defects) compute_face_defects(space_, b, blocks[b]);
      if (blocks[b].travel) compute_travel_times(blocks[b]);
    }
  }
  if (diffusivity.varies()) diffusivity.move_to(t);
  local.move_to(t);
  if (diffusivity && rates_vary()) compute_borrowed_rates(space_, blocks);
  if (has_trends && local.source_varies() && !by_edges_) find_source_edges(space_, blocks);
}

}  // namespace subcell
