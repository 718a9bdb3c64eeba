#include "scheme/coefficients.hpp"

#include "element/bernstein.hpp"

namespace subcell {
namespace {

/// J at a point, kept away from zero: a curved cell may pinch or fold slightly in a corner.
Pack safe_determinant(const BatchMap& map, const Reference& ref, Pack volume, int q) {
  return max(map.determinant()[q], 0.1 / reference_measure(ref.shape) * volume);
}

void take_metric(const BatchMap& map, const Reference& ref, Pack volume, Pack* metric) {
  const int dim = dimension(ref.shape);
  const int points = ref.rule.size();
  for (int k = 0; k < dim; ++k)
    for (int m = 0; m < dim; ++m)
      for (int q = 0; q < points; ++q)
        metric[(k * dim + m) * points + q] = map.cofactor(k, m)[q] / safe_determinant(map, ref, volume, q);
  metric[dim * dim * points] = volume;
}

/// The matrix from J at the points to a diagonal mass matrix for the Lagrange basis of the Lobatto points. On
/// a box that is Lobatto's rule. On a simplex it is the diagonal, scaled so that a sweep with it damps every
/// mode.
Table diagonal_mass_table(const Reference& ref) {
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
      table(i, q) = test(i, q) * lagrange(q, i) * (is_simplex(shape) ? top / 1.6 : row_sums[i] / mass(i, i));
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

/// The gradient of xi along an axis times J, in physical component m.
Pack axis_cofactor(const BatchMap& map, int dim, int axis, int m, int q) {
  if (axis < dim) return map.cofactor(axis, m)[q];
  Pack total{};
  for (int k = 0; k < dim; ++k) total -= map.cofactor(k, m)[q];
  return total;
}

/// |v|^2 at a point from V, by v = (dx/dxi) V / J, where dx/dxi is recovered from the cofactors.
Pack physical_speed_squared(const BatchMap& map, int dim, const Pack* v, int q) {
  const auto g = [&](int k, int m) { return map.cofactor(k % dim, m % dim)[q]; };
  Pack total{};
  for (int m = 0; m < dim; ++m) {
    Pack component{};
    for (int k = 0; k < dim; ++k) {
      Pack dx = map.determinant()[q];
      if (dim == 2) dx = (k == m ? 1 : -1) * g(k + 1, m + 1);
      if (dim == 3)
        dx = (g(k + 1, m + 1) * g(k + 2, m + 2) - g(k + 1, m + 2) * g(k + 2, m + 1)) / map.determinant()[q];
      component += dx * v[k * map.size() + q] / map.determinant()[q];
    }
    total += component * component;
  }
  return total;
}

}  // namespace

Coefficients::Coefficients(const Space& space, const Problem& problem, const Scheme& scheme, double start)
    : space_(space),
      problem_(problem),
      scheme_(scheme),
      pullback_(space, problem, start, problem.steady ? start : problem.end_time),
      has_local_terms_(problem.source || problem.reaction || !pullback_.divergence_free()),
      time_(start) {
  const int dim = space.mesh().dimension;
  average_weight.resize(space.padded());
  if (scheme.rate == Scheme::Rate::local) sweeps = scheme.sweeps.value_or(stable_sweeps(space));
  if (sweeps > 0) sweep_weight.resize(space.padded());
  blocks.reserve(space.blocks.size());
  for (const Batches& batches : space.blocks) {
    CellData& data = blocks.emplace_back(batches, space.degree(), scheme.flux_graph);
    const int points = data.ref.rule.size();
    const auto keep = [&](bool needed, int stride) {
      return PerBatch<Pack>(batches.count, needed ? stride : 0);
    };
    const bool mass_term = scheme.rate != Scheme::Rate::none;
    data.corrects_mass = scheme.rate == Scheme::Rate::local && sweeps == 0 && space.degree() == 2 &&
                         !is_simplex(batches.shape);
    data.nodal_velocity = keep(true, axis_count(batches.shape) * carriers() * batches.nodes);
    data.point_velocity = keep(true, dim * carriers() * points);
    data.speed = keep(!problem.flux, 2);
    data.axis_speed =
        keep(!problem.flux && scheme.viscosity == Scheme::Viscosity::rusanov, axis_count(batches.shape));
    data.determinant = keep(mass_term, points);
    data.lumped_mass = keep(mass_term, batches.nodes);
    data.volume_ratio = keep(scheme.rate == Scheme::Rate::local, points);
    data.inverse_metric = keep(scheme.relaxes_cells(), dim * dim * points + 1);
    data.decay = keep(has_local_terms_, batches.nodes);
    data.local = keep(has_local_terms_, 3 * points);
    unscaled_.push_back(keep(static_cast<bool>(problem.velocity_factor), dim * batches.nodes));
    take_geometry(data);
  }
  for (std::vector<double>* weights : {&average_weight, &sweep_weight}) {
    if (!weights->empty()) space.assemble(*weights);
    for (double& weight : *weights) weight = weight > 0 ? 1 / weight : 0;
  }

  for (int b = 0; problem.velocity_factor && b < static_cast<int>(blocks.size()); ++b)
    for (int batch = 0; batch < space.blocks[b].count; ++batch)
      pullback_.evaluate(b, batch, 0, unscaled_[b][batch]);
  refresh(start, true, has_local_terms_);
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
    if (data.inverse_metric) take_metric(map, data.ref, volume, data.inverse_metric[batch]);
  }
}

void Coefficients::take_velocity(int block, double t) {
  CellData& data = blocks[block];
  const Shape shape = data.ref.shape;
  const int dim = dimension(shape);
  const int n = data.ref.nodes;
  const int points = data.ref.rule.size();
  const int per_axis = carriers() * n;
  const Table basis = basis_values(shape, space_.degree(), data.ref.rule.points);
  const double factor = problem_.velocity_factor ? problem_.velocity_factor(t) : 1;
  for (int batch = 0; batch < data.batches->count; ++batch) {
    Pack* nodal = data.nodal_velocity[batch];
    Pack* at_points = data.point_velocity[batch];
    if (problem_.velocity_factor)
      for (int i = 0; i < dim * n; ++i) nodal[i] = factor * unscaled_[block][batch][i];
    else
      pullback_.evaluate(block, batch, t, nodal);
    for (int i = 0; is_simplex(shape) && i < per_axis; ++i) {
      nodal[dim * per_axis + i] = -nodal[i];
      for (int k = 1; k < dim; ++k) nodal[dim * per_axis + i] -= nodal[k * per_axis + i];
    }
    for (int c = 0; c < dim * carriers(); ++c) multiply(basis, &nodal[c * n], &at_points[c * points]);
    if (!data.speed) continue;
    Pack fastest = splat(tiny);
    for (int q = 0; q < points; ++q) {
      std::array<Pack, 3> v{};
      for (int k = 0; k < dim; ++k) v[k] = at_points[k * points + q];
      fastest = max(fastest, speed_squared(shape, v.data()));
    }
    data.speed[batch][0] = sqrt(fastest);
    data.speed[batch][1] = 1 / data.speed[batch][0];
  }
  if (data.axis_speed) take_axis_speeds(data);
}

void Coefficients::take_axis_speeds(CellData& data) const {
  const Shape shape = data.ref.shape;
  const int dim = dimension(shape);
  const int n = data.ref.nodes;
  const std::vector<Point> points = control_points(shape, space_.degree());
  const Table basis = basis_values(shape, space_.degree(), points);
  BatchMap map(*data.batches, points);
  Packs v(static_cast<std::size_t>(dim) * n);
  for (int batch = 0; batch < data.batches->count; ++batch) {
    map.move_to(batch);
    for (int k = 0; k < dim; ++k) multiply(basis, &data.nodal_velocity[batch][k * n], &v[k * n]);
    Pack fastest{};
    for (int q = 0; q < n; ++q) fastest = max(physical_speed_squared(map, dim, v.data(), q), fastest);
    for (int axis = 0; axis < axis_count(shape); ++axis) {
      Pack widest{};
      for (int q = 0; q < n; ++q) {
        Pack length{};
        for (int m = 0; m < dim; ++m)
          length += axis_cofactor(map, dim, axis, m, q) * axis_cofactor(map, dim, axis, m, q);
        widest = max(widest, length);
      }
      data.axis_speed[batch][axis] = sqrt(fastest * widest);
    }
  }
}

void Coefficients::take_local_terms(CellData& data, double t) {
  const Batches& batches = *data.batches;
  const Quadrature& rule = data.ref.rule;
  const int n = batches.nodes;
  const int points = rule.size();
  const Table basis = basis_values(batches.shape, space_.degree(), rule.points);
  const Table test = testing_table(basis, rule);
  std::vector<Table> derivatives;
  for (int k = 0; !divergence_free() && k < dimension(batches.shape); ++k)
    derivatives.push_back(differentiation(batches.shape, space_.degree(), k));
  BatchMap map(batches, rule.points);
  Packs nodal(n);
  for (int batch = 0; batch < batches.count; ++batch) {
    map.move_to(batch);
    const auto weigh = [&](const Field& field, Pack* at_points, std::vector<double>& sums) {
      if (field) map.sample(field, t, at_points);
      for (int q = 0; q < points; ++q) at_points[q] = field ? at_points[q] * map.determinant()[q] : Pack{};
      multiply(test, at_points, nodal.data());
      scatter_add(nodal.data(), batches.dofs[batch], n, sums.data());
    };
    Pack* sigma = data.local[batch];
    weigh(problem_.source, &sigma[2 * points], load);
    weigh(problem_.reaction, sigma, reaction);
    std::copy_n(nodal.data(), n, data.decay[batch]);
    std::copy_n(sigma, points, &sigma[points]);
    for (std::size_t k = 0; k < derivatives.size(); ++k) {
      multiply(derivatives[k], &data.nodal_velocity[batch][k * n], nodal.data());
      multiply<true>(basis.data(), points, n, nodal.data(), &sigma[points]);
      if (scheme_.full_stencil)
        multiply<true>(data.ref.full_gradients[k].data(), n, n, &data.nodal_velocity[batch][k * n],
                       data.decay[batch]);
      else
        for (int i = 0; i < n; ++i) data.decay[batch][i] += reference_measure(batches.shape) / n * nodal[i];
    }
    scatter_add(data.decay[batch], batches.dofs[batch], n, decay.data());
  }
}

void Coefficients::refresh(double t, bool velocity, bool local_terms) {
  if (local_terms)
    for (std::vector<double>* sums : {&decay, &reaction, &load}) sums->assign(space_.padded(), 0);
  for (int b = 0; b < static_cast<int>(blocks.size()); ++b) {
    if (velocity) take_velocity(b, t);
    if (local_terms) take_local_terms(blocks[b], t);
  }
  if (local_terms)
    for (std::vector<double>* sums : {&decay, &reaction, &load}) space_.assemble(*sums);
}

bool Coefficients::move_to(double t) {
  if (t == time_) return false;
  time_ = t;
  const bool local_terms = problem_.source.time_dependent() || problem_.reaction.time_dependent() ||
                           (velocity_varies() && !divergence_free());
  if (!local_terms && !velocity_varies()) return false;
  const LogScope event("SubcellData");
  refresh(t, velocity_varies(), local_terms);
  return rates_vary();
}

}  // namespace subcell
