#include "scheme/coefficients.hpp"

#include "element/bernstein.hpp"

namespace subcell {
namespace {

/// J at a point, kept away from zero: a curved cell may pinch or fold slightly in a corner.
Pack safe_determinant(const BatchMap& map, const Reference& ref, Pack volume, int q) {
  return max(map.determinant()[q], 0.1 / reference_measure(ref.shape) * volume);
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

/// The fewest sweeps with which no wave grows noticeably, by Fourier analysis of uniform meshes.
int stable_sweeps(const Space& space) {
  const int p = space.degree();
  int sweeps = 0;
  for (const Batches& batches : space.blocks) {
    if (batches.shape == Shape::tetrahedron)
      sweeps = std::max(sweeps, p - 1);
    else if (batches.shape == Shape::triangle)
      sweeps = std::max(sweeps, p / 2 + (p == 5 ? 1 : 0));
    else
      sweeps = std::max(sweeps, p > 2 ? 1 : 0);
  }
  return sweeps;
}

/// The integrals of a field against the basis on the cells of a block, in the order of the batches.
class Moments {
 public:
  Moments(const Field& field, RoughData& rough, const Reference& ref, const Table& basis, const Table& test,
          double t)
      : field_(field), rough_(rough), test_(test), basis_(ref.shape, ref.degree), time_(t) {
    rough.move_to(t);
    if (!rough.items().empty()) to_points_ = basis * inverse(test * basis);
  }

  /// Also gives J times the field at the points: on a rough cell, of the polynomial that has the same
  /// integrals.
  void take(const BatchMap& map, int batch, Pack* at_points, Pack* moments) {
    if (!field_) return static_cast<void>(std::fill_n(moments, test_.rows(), Pack{}));
    map.sample(field_, time_, at_points);
    for (int q = 0; q < map.size(); ++q) at_points[q] *= map.determinant()[q];
    multiply(test_, at_points, moments);
    for (auto [k, last] = rough_.in_batch(batch); k < last; ++k) {
      const MappedRule& rule = rough_.rules()[k];
      const std::vector<double> values = rule.sample(field_, time_);
      std::vector<double> sums(test_.rows());
      for (int q = 0; q < rule.size(); ++q) {
        if (values[q] == 0) continue;
        const std::vector<double>& phi = basis_(rule.points[q]);
        for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += phi[i] * (rule.elements[q][0] * values[q]);
      }
      std::vector<double> projected(map.size());
      to_points_.apply(sums.data(), projected.data());
      const int lane = rough_.items()[k].place % lanes;
      for (int i = 0; i < test_.rows(); ++i) moments[i][lane] = sums[i];
      for (int q = 0; q < map.size(); ++q) at_points[q][lane] = projected[q];
    }
  }

 private:
  const Field& field_;
  const RoughData& rough_;
  const Table& test_;
  BasisAtPoint basis_;
  Table to_points_;
  double time_;
};

}  // namespace

Coefficients::Coefficients(const Space& space, const Problem& problem, const Scheme& scheme)
    : flow(space, problem, scheme.viscosity == Viscosity::rusanov),
      space_(space),
      problem_(problem),
      full_stencil_(scheme.full_stencil) {
  const int dim = space.mesh().dimension;
  const bool local_terms = problem.source || problem.reaction || !flow.divergence_free();
  const bool mass_term = scheme.rate != Scheme::Rate::none;
  const bool local_rate = scheme.rate == Scheme::Rate::local;
  average_weight.resize(space.padded());
  take_sweeps(scheme);
  if (sweeps > 0) sweep_weight.resize(space.padded());
  blocks.reserve(space.blocks.size());
  for (const Batches& batches : space.blocks) {
    CellData& data =
        blocks.emplace_back(batches, flow.blocks()[blocks.size()], space.degree(), scheme.flux_graph);
    const int points = data.ref.rule.size();
    const auto keep = [&](bool needed, int stride) {
      return PerBatch<Pack>(batches.count, needed ? stride : 0);
    };
    data.determinant = keep(mass_term, points);
    data.lumped_mass = keep(mass_term, batches.nodes);
    data.volume_ratio = keep(local_rate, points);
    data.decay = keep(local_terms, batches.nodes);
    data.load = keep(local_terms, batches.nodes);
    data.local = keep(local_terms, 3 * points);
    take_geometry(data);
    const auto region = [&] { return Region(space.mesh(), batches, problem.end_time); };
    rough_source_.emplace_back(std::vector{problem.source}, RoughData::for_degree(space.degree(), dim),
                               problem.end_time, region);
    rough_reaction_.emplace_back(std::vector{problem.reaction}, RoughData::for_degree(space.degree(), dim),
                                 problem.end_time, region);
  }
  for (std::vector<double>* weights : {&average_weight, &sweep_weight}) {
    if (!weights->empty()) space.assemble(*weights);
    for (double& weight : *weights) weight = weight > 0 ? 1 / weight : 0;
  }
  take_sweeps(scheme);
  if (local_terms) take_local_terms(0);
}

void Coefficients::take_sweeps(const Scheme& scheme) {
  if (scheme.rate != Scheme::Rate::local) return;
  sweeps = scheme.sweeps.value_or(stable_sweeps(space_) + scheme.spare_sweeps);
  assert(sweeps == 0 || blocks.empty() || !sweep_weight.empty());
  for (CellData& data : blocks)
    data.corrects_mass = sweeps == 0 && data.ref.degree == 2 && is_box(data.ref.shape);
}

void Coefficients::take_geometry(CellData& data) {
  const Batches& batches = *data.batches;
  const Quadrature& rule = data.ref.rule;
  const Table test = testing_table(basis_values(batches.shape, space_.degree(), rule.points), rule);
  const Table diagonal = sweeps > 0 ? diagonal_mass_table(data.ref) : Table();
  BatchMap map(batches, rule.points);
  Packs nodal(batches.nodes);
  Packs determinant(rule.size());
  for (int batch = 0; batch < batches.count; ++batch) {
    map.move_to(batch);
    Pack volume{};
    for (int q = 0; q < rule.size(); ++q) volume += rule.weights[q] * map.determinant()[q];
    std::fill(nodal.begin(), nodal.end(), volume);
    scatter_add(nodal.data(), batches.dofs[batch], batches.nodes, average_weight.data());
    if (sweeps > 0) {
      for (int q = 0; q < rule.size(); ++q) determinant[q] = safe_determinant(map, data.ref, volume, q);
      multiply(diagonal, determinant.data(), nodal.data());
      scatter_add(nodal.data(), batches.dofs[batch], batches.nodes, sweep_weight.data());
    }
    if (data.determinant) std::copy_n(map.determinant(), rule.size(), data.determinant[batch]);
    if (data.lumped_mass) multiply(test, map.determinant(), data.lumped_mass[batch]);
    for (int q = 0; data.volume_ratio && q < rule.size(); ++q)
      data.volume_ratio[batch][q] = volume / safe_determinant(map, data.ref, volume, q);
  }
}

void Coefficients::take_local_terms(int block, double t) {
  CellData& data = blocks[block];
  const Batches& batches = *data.batches;
  const Quadrature& rule = data.ref.rule;
  const int n = batches.nodes;
  const int points = rule.size();
  const Table basis = basis_values(batches.shape, space_.degree(), rule.points);
  const Table test = testing_table(basis, rule);
  std::vector<Table> derivatives;
  for (int k = 0; !flow.divergence_free() && k < dimension(batches.shape); ++k)
    derivatives.push_back(differentiation(batches.shape, space_.degree(), k));
  BatchMap map(batches, rule.points);
  Packs nodal(n);
  Moments of_source(problem_.source, rough_source_[block], data.ref, basis, test, t);
  Moments of_reaction(problem_.reaction, rough_reaction_[block], data.ref, basis, test, t);
  for (int batch = 0; batch < batches.count; ++batch) {
    if (problem_.source || problem_.reaction) map.move_to(batch);
    Pack* sigma = data.local[batch];
    of_source.take(map, batch, &sigma[2 * points], data.load[batch]);
    scatter_add(data.load[batch], batches.dofs[batch], n, load.data());
    of_reaction.take(map, batch, sigma, nodal.data());
    if (problem_.reaction) scatter_add(nodal.data(), batches.dofs[batch], n, reaction.data());
    std::copy_n(nodal.data(), n, data.decay[batch]);
    std::copy_n(sigma, points, &sigma[points]);
    for (std::size_t k = 0; k < derivatives.size(); ++k) {
      multiply(derivatives[k], &data.flow.nodal[batch][k * n], nodal.data());
      multiply<true>(basis.data(), points, n, nodal.data(), &sigma[points]);
      if (full_stencil_)
        multiply<true>(data.ref.full_gradients[k].data(), n, n, &data.flow.nodal[batch][k * n],
                       data.decay[batch]);
      else
        for (int i = 0; i < n; ++i) data.decay[batch][i] += reference_measure(batches.shape) / n * nodal[i];
    }
    scatter_add(data.decay[batch], batches.dofs[batch], n, decay.data());
  }
}

void Coefficients::take_local_terms(double t) {
  for (std::vector<double>* sums : {&decay, &reaction, &load}) sums->assign(space_.padded(), 0);
  for (int block = 0; block < static_cast<int>(blocks.size()); ++block) take_local_terms(block, t);
  flow.add_face_divergence(decay);
  for (std::vector<double>* sums : {&decay, &reaction, &load}) space_.assemble(*sums);
  load_range = reaction_range = {0, 0};
  for (int i = 0; i < space_.owned(); ++i) {
    load_range = hull(load_range, {load[i], load[i]});
    reaction_range = hull(reaction_range, {reaction[i], reaction[i]});
  }
}

double Coefficients::roughness_in_time(Range times, double tolerance) const {
  double roughness = flow.roughness_in_time(times, tolerance);
  for (const auto* all : {&rough_source_, &rough_reaction_})
    for (const RoughData& data : *all)
      roughness = std::max(roughness, data.roughness_in_time(times, tolerance));
  return roughness;
}

bool Coefficients::move_to(double t) {
  if (std::exchange(time_, t) == t) return false;
  const bool local_terms = problem_.source.time_dependent() || problem_.reaction.time_dependent() ||
                           (flow.varies() && !flow.divergence_free());
  if (!local_terms && !flow.varies()) return false;
  const LogScope event("SubcellData");
  if (flow.varies()) flow.move_to(t);
  if (local_terms) take_local_terms(t);
  return rates_vary();
}

}  // namespace subcell
