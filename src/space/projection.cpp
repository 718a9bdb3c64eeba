#include "space/projection.hpp"

#include <algorithm>
#include <limits>

#include "base/range.hpp"
#include "base/vec.hpp"
#include "element/bernstein.hpp"
#include "space/batch_map.hpp"
#include "space/matrices.hpp"
#include "space/rough_data.hpp"
#include "space/volume/rough_parts.hpp"

namespace subcell {
namespace {

Range project_nodal(const Space& space, const RegionalField& data, double t, Vec u) {
  // At a jump, rounding of a shared node's position may make cells disagree: the larger value is kept.
  std::vector<double> local(space.padded(), -infinity);
  Range range = empty_range;
  for (const Batches& batches : space.blocks) {
    BatchMap map(batches, control_points(batches.shape, space.degree()));
    Packs values(batches.nodes);
    for (int batch = 0; batch < batches.count; ++batch) {
      map.move_to(batch);
      data.sample(map, t, values.data());
      for (int k = 0; k < batches.nodes * lanes; ++k) {
        const double value = scalars(values.data())[k];
        local[batches.dofs[batch][k]] = std::max(local[batches.dofs[batch][k]], value);
        range = hull(range, {value, value});
      }
    }
  }
  share_maxima(space.halo, local);
  std::copy_n(local.begin(), space.owned(), WriteView(u).data());
  return hull(space.comm(), range);
}

/// The integrals and ranges of the data, from a fine quadrature.
struct Moments {
  std::vector<double> load;     ///< the integral of phi_i u_0
  std::vector<double> weight;   ///< the integral of phi_i, by the same rule
  std::vector<double> average;  ///< the weighted mean of the cells' own L2 projections
  std::vector<Range> own;       ///< the range of those projections' coefficients
  /// For each cell: the lowest and highest sample, and the largest distance of one from the cell's
  /// projection.
  std::vector<PerBatch<Pack>> cells;
  Range range = empty_range;
};

/// The integrals on a cell where the data are too rough for the fine quadrature.
struct RoughCell {
  RoughCell(const MappedRule& rule, const std::vector<double>& values, BasisAtPoint& basis, int nodes)
      : load(nodes), weight(nodes), plain_load(nodes) {
    for (const double value : values) range = hull(range, {value, value});
    for (int q = 0; q < rule.size(); ++q) {
      const std::vector<double>& phi = basis(rule.points[q]);
      for (int i = 0; i < nodes; ++i) {
        weight[i] += phi[i] * rule.elements[q][0];
        load[i] += phi[i] * rule.elements[q][0] * values[q];
        plain_load[i] += phi[i] * rule.weights[q] * (values[q] - range.low);
      }
    }
  }

  std::vector<double> load;
  std::vector<double> weight;
  std::vector<double> plain_load;  ///< on the reference cell, of the data less their least value
  Range range = empty_range;
};

void add_block_moments(const Space& space, const Batches& batches, const RegionalField& data, double t,
                       Moments& moments) {
  const int n = batches.nodes;
  const Quadrature rule = fine_quadrature(batches.shape, space.degree());
  const Table basis = basis_values(batches.shape, space.degree(), rule.points);
  const Table test = testing_table(basis, rule);
  const Table fit = solve(test * basis, test);
  // The vertices are sampled too, though not for the integrals.
  std::vector<Point> points = rule.points;
  for (const Point& vertex : control_points(batches.shape, 1)) points.push_back(vertex);
  const Table at_points = basis_values(batches.shape, space.degree(), points);
  BatchMap map(batches, points);
  Packs values(points.size());
  Packs work(points.size());
  Packs weight(n);
  Packs nodal(n);
  PerBatch<Pack>& cells = moments.cells.emplace_back(batches.count, 3);
  Packs load(n);

  constexpr double limit = 6;  // the roughness that the fine quadrature resolves
  const Formulas formulas = formulas_of(data.fields());
  std::optional<Region> region;
  std::vector<Region::Item> rough;
  if (!formulas.empty()) rough = region.emplace(space.mesh(), batches, 0).rough(formulas, {t, t}, limit);
  auto next = rough.begin();
  BasisAtPoint basis_at(batches.shape, space.degree());
  const Table inverse_mass = rough.empty() ? Table() : inverse(test * basis);
  std::vector<double> own(n);

  for (int batch = 0; batch < batches.count; ++batch) {
    map.move_to(batch);
    data.sample(map, t, values.data());
    Pack low = values[0];
    Pack high = values[0];
    for (const Pack& value : values) {
      low = min(low, value);
      high = max(high, value);
    }
    const Pack* density = space.density(map);
    for (int q = 0; q < rule.size(); ++q) work[q] = values[q] * density[q];
    multiply(test, work.data(), load.data());
    multiply(test, density, weight.data());
    for (Pack& value : values) value -= low;
    multiply(fit, values.data(), nodal.data());
    multiply(at_points, nodal.data(), work.data());
    Pack misfit{};
    for (int q = 0; q < map.size(); ++q) misfit = max(misfit, abs(work[q] - values[q]));
    for (int i = 0; i < n; ++i) nodal[i] += low;

    for (; next != rough.end() && next->place / lanes == batch; ++next) {
      const int lane = next->place % lanes;
      const auto [ignored, count, piece_limit] =
          RoughData::for_degree(space.degree(), space.mesh().dimension);
      const MappedRule adaptive = region->rules(formulas, {t, t}, {*next}, count, piece_limit).front();
      const Field& own_data = data.on(*batches.block, batches.cells[batch][lane]);
      if (!own_data) continue;
      const RoughCell cell(adaptive, adaptive.sample(own_data, t), basis_at, n);
      inverse_mass.apply(cell.plain_load.data(), own.data());
      // An extreme that the samples missed counts as a misfit of their projection.
      misfit[lane] = std::max({misfit[lane], low[lane] - cell.range.low, cell.range.high - high[lane]});
      low[lane] = std::min(low[lane], cell.range.low);
      high[lane] = std::max(high[lane], cell.range.high);
      for (int i = 0; i < n; ++i) {
        if (cell.weight[i] > 0) load[i][lane] = cell.load[i] / cell.weight[i] * weight[i][lane];
        nodal[i][lane] = own[i] + cell.range.low;
      }
    }
    moments.range = hull(moments.range, {smallest(low), largest(high)});
    scatter_add(load.data(), batches.dofs[batch], n, moments.load.data());
    scatter_add(weight.data(), batches.dofs[batch], n, moments.weight.data());
    for (int k = 0; k < n * lanes; ++k) {
      Range& own_range = moments.own[batches.dofs[batch][k]];
      own_range = hull(own_range, {scalars(nodal.data())[k], scalars(nodal.data())[k]});
    }
    for (int i = 0; i < n; ++i) nodal[i] *= weight[i];
    scatter_add(nodal.data(), batches.dofs[batch], n, moments.average.data());
    cells[batch][0] = low;
    cells[batch][1] = high;
    cells[batch][2] = misfit;
  }
}

Moments compute_moments(const Space& space, const RegionalField& data, double t) {
  const std::vector<double> zeros(space.padded());
  Moments moments{zeros, zeros, zeros, std::vector(zeros.size(), empty_range), {}, empty_range};
  for (const Batches& batches : space.blocks) add_block_moments(space, batches, data, t, moments);
  for (std::vector<double>* sums : {&moments.load, &moments.weight, &moments.average}) space.assemble(*sums);
  for (int i = 0; i < space.local(); ++i) moments.average[i] /= moments.weight[i];
  Exchange<Range>(space.halo).combine(moments.own.data(), [](Range& a, Range b) { a = hull(a, b); });
  moments.range = hull(space.comm(), moments.range);
  return moments;
}

/// The bounds of each coefficient. Beside a jump they are the data's nearby extremes. Where the data are
/// resolved they are `global`, since the coefficients of a smooth peak lie above it.
std::vector<Range> coefficient_bounds(const Space& space, const Moments& moments, Range global) {
  constexpr double resolved = 1e-2;
  struct Near {
    Range range = empty_range;
    double misfit = 0;
  };
  const auto merge = [](Near& a, const Near& b) {
    a.range = hull(a.range, b.range);
    a.misfit = std::max(a.misfit, b.misfit);
  };
  std::vector<Near> near(space.padded());
  for (std::size_t b = 0; b < space.blocks.size(); ++b) {
    const Batches& batches = space.blocks[b];
    for (int batch = 0; batch < batches.count; ++batch) {
      const Pack* cell = moments.cells[b][batch];
      const int* dofs = batches.dofs[batch];
      // At a jump on a face, both cells fit their data well, but disagree with each other.
      Pack misfit = cell[2];
      for (int k = 0; k < batches.nodes * lanes; ++k)
        misfit[k % lanes] = std::max(misfit[k % lanes], moments.own[dofs[k]].high - moments.own[dofs[k]].low);
      for (int k = 0; k < batches.nodes * lanes; ++k)
        merge(near[dofs[k]], {{cell[0][k % lanes], cell[1][k % lanes]}, misfit[k % lanes]});
    }
  }
  Exchange<Near>(space.halo).combine(near.data(), merge);
  const double tolerance = resolved * (moments.range.high - moments.range.low);
  std::vector<Range> bounds;
  bounds.reserve(near.size());
  for (const Near& node : near) {
    const bool flat = node.range.low == node.range.high;
    bounds.push_back(flat || node.misfit > tolerance ? node.range : global);
  }
  return bounds;
}

/// f_i = the integral over each cell of phi_i (w_i - w_h). These sum to zero on the cell, and they turn the
/// lumped projection into one that is as accurate as w.
std::vector<PerBatch<Pack>> lumping_errors(const Space& space, const std::vector<double>& w) {
  std::vector<PerBatch<Pack>> errors;
  for (const Batches& batches : space.blocks) {
    const Quadrature rule = space.product_quadrature(batches);
    const Table basis = basis_values(batches.shape, space.degree(), rule.points);
    const Table test = testing_table(basis, rule);
    BatchMap map(batches, rule.points);
    Packs nodal(batches.nodes);
    Packs weight(batches.nodes);
    Packs values(rule.size());
    PerBatch<Pack>& f = errors.emplace_back(batches.count, batches.nodes);
    for (int batch = 0; batch < batches.count; ++batch) {
      map.move_to(batch);
      const Pack* density = space.density(map);
      gather(w.data(), batches.dofs[batch], batches.nodes, nodal.data());
      for (int i = batches.nodes - 1; i >= 0; --i) nodal[i] -= nodal[0];
      multiply(basis, nodal.data(), values.data());
      for (int q = 0; q < rule.size(); ++q) values[q] *= density[q];
      multiply(test, values.data(), f[batch]);
      multiply(test, density, weight.data());
      for (int i = 0; i < batches.nodes; ++i) f[batch][i] = weight[i] * nodal[i] - f[batch][i];
    }
  }
  return errors;
}

/// One round of Zalesak's limiter: adds to u as much of the contributions f as the bounds allow, with each
/// cell's part summing to zero, and leaves the rest in f.
void correct(const Space& space, const std::vector<Range>& bounds, std::vector<PerBatch<Pack>>& f,
             std::vector<double>& u) {
  const auto for_each_batch = [&](auto visit) {
    for (std::size_t b = 0; b < f.size(); ++b)
      for (int batch = 0; batch < space.blocks[b].count; ++batch)
        visit(f[b][batch], space.blocks[b].dofs[batch], space.blocks[b].nodes);
  };
  std::vector<double> up(space.padded());
  std::vector<double> down(space.padded());
  for_each_batch([&](const Pack* cell, const int* dofs, int n) {
    for (int k = 0; k < n * lanes; ++k) {
      up[dofs[k]] += std::max(scalars(cell)[k], 0.0);
      down[dofs[k]] -= std::min(scalars(cell)[k], 0.0);
    }
  });
  space.assemble(up);
  space.assemble(down);
  const auto share = [](double room, double wanted) {
    return wanted > std::max(room, 0.0) ? std::max(room, 0.0) / wanted : 1.0;
  };
  for (int i = 0; i < space.local(); ++i) {
    up[i] = share(space.lumped_mass()[i] * (bounds[i].high - u[i]), up[i]);
    down[i] = share(space.lumped_mass()[i] * (u[i] - bounds[i].low), down[i]);
  }
  std::vector<double> change(space.padded());
  Packs gain(node_count(Shape::hexahedron, max_degree(Shape::hexahedron)));
  Packs loss(gain.size());
  for_each_batch([&](Pack* cell, const int* dofs, int n) {
    gather(up.data(), dofs, n, gain.data());
    gather(down.data(), dofs, n, loss.data());
    Pack gains = splat(std::numeric_limits<double>::min());
    Pack losses = gains;
    for (int i = 0; i < n; ++i) {
      gains += gain[i] *= max(cell[i], Pack{});
      losses += loss[i] *= max(-cell[i], Pack{});
    }
    const Pack keep_gain = min(gains, losses) / gains;
    const Pack keep_loss = min(gains, losses) / losses;
    for (int i = 0; i < n; ++i) cell[i] -= gain[i] = keep_gain * gain[i] - keep_loss * loss[i];
    scatter_add(gain.data(), dofs, n, change.data());
  });
  space.assemble(change);
  for (int i = 0; i < space.local(); ++i) u[i] += change[i] / space.lumped_mass()[i];
}

void project_bounded(const Space& space, Moments moments, Range global, Vec result) {
  constexpr int rounds = 8;
  const std::vector<Range> bounds = coefficient_bounds(space, moments, global);
  std::vector<PerBatch<Pack>> f = lumping_errors(space, moments.average);
  std::vector<double> u = std::move(moments.load);
  for (int i = 0; i < space.local(); ++i) u[i] /= moments.weight[i];
  moments = {};
  for (int round = 0; round < rounds; ++round) correct(space, bounds, f, u);
  const WriteView own(result);
  for (int i = 0; i < space.owned(); ++i) own[i] = std::clamp(u[i], bounds[i].low, bounds[i].high);
}

void project_l2(const Space& space, const Moments& moments, Vec u) {
  const Handle<Vec> load = space.create_vector();
  std::copy_n(moments.load.begin(), space.owned(), WriteView(load).data());
  const Handle<KSP> solver = create_mass_solver(space, 1e-14);
  check(KSPSetErrorIfNotConverged(solver, PETSC_TRUE));
  check(KSPSolve(solver, load, u));
}

/// The means over the cells are the best approximation and keep the bounds.
Range project_on_volumes(const Space& space, const RegionalField& data, double t, Projection kind, Vec u) {
  const Volumes& volumes = *space.mesh().volumes;
  Range range = empty_range;
  std::vector<double> values;
  if (kind == Projection::nodal) {
    values = Samples::at_centres(volumes).of(data, volumes, t);
    for (const double value : values) range = hull(range, {value, value});
  } else {
    values = Means(space.mesh(), data, t).at(t, &range);
  }
  std::ranges::copy(values, WriteView(u).data());
  return hull(space.comm(), range);
}

}  // namespace

Range project(const Space& space, const RegionalField& data, double t, Projection kind, Vec u,
              std::optional<Range> bounds) {
  const LogScope event("SubcellProject");
  check(VecZeroEntries(u));
  if (!data) return {0, 0};
  if (space.degree() == 0) return project_on_volumes(space, data, t, kind, u);
  if (kind == Projection::nodal) return project_nodal(space, data, t, u);
  Moments moments = compute_moments(space, data, t);
  const Range range = moments.range;
  if (range.low == range.high) {
    check(VecSet(u, range.low));
  } else if (kind == Projection::l2) {
    project_l2(space, moments, u);
  } else {
    Range global = range;
    if (bounds) global = hull(global, *bounds);
    project_bounded(space, std::move(moments), global, u);
  }
  return range;
}

}  // namespace subcell
