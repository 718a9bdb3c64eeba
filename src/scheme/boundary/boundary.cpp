#include "scheme/boundary/boundary.hpp"

#include <fmt/format.h>

#include <map>
#include <tuple>

#include "element/bernstein.hpp"
#include "mesh/groups.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// The inflow data of each of the mesh's memberships.
std::vector<const Field*> data_by_membership(const Mesh& mesh, const Problem& problem) {
  std::vector<const Field*> data(mesh.memberships.size(), &problem.inflow);
  std::vector<std::string> given(data.size());
  for (const auto& [name, field] : problem.group_inflow) {
    const int group = find_group(mesh, name);
    for (std::size_t k = 0; k < data.size(); ++k) {
      if (std::find(mesh.memberships[k].begin(), mesh.memberships[k].end(), group) ==
          mesh.memberships[k].end())
        continue;
      if (!given[k].empty())
        throw InputError(
            fmt::format("-inflow_{} and -inflow_{} give data on the same faces: keep one", given[k], name));
      given[k] = name;
      data[k] = &field;
    }
  }
  return data;
}

}  // namespace

Boundary::Boundary(const Space& space, const Problem& problem, const Equation& equation, const Scheme& scheme,
                   const Coefficients& coefficients)
    : space_(space), coefficients_(coefficients), as_printed_(scheme.as_printed) {
  const std::vector<const Field*> data = data_by_membership(space.mesh(), problem);
  std::vector<std::map<int, int>> places;
  for (const Batches& batches : space.blocks) places.push_back(border_places(batches));
  std::map<std::tuple<int, int, int>, std::vector<int>> alike;
  for (const BoundaryFace& face : space.mesh().boundary)
    alike[{face.block, face.face, face.membership}].push_back(places[face.block].at(face.cell));

  double negligible = 0;
  for (const CellData& block : coefficients.blocks)
    for (const Pack& v : block.flow.nodal.all()) negligible = std::max(negligible, 1e-11 * largest(abs(v)));
  negligible = reduce(space.comm(), negligible, MPI_MAX);

  for (auto& [key, cells] : alike) {
    FaceSet& set = sets_.emplace_back();
    std::tie(set.block, set.face, set.membership) = key;
    set.data = data[set.membership];
    std::sort(cells.begin(), cells.end());
    set.negligible = negligible;
    fill(set, cells);
    set.trend = {set.count,
                 scheme.limited() && scheme.inflow_bounds && set.data->time_dependent() ? set.points : 0};
    take_normals(set);
    inflows_.emplace_back(space, problem, equation, set).update(set, 0);
  }
}

void Boundary::fill(FaceSet& set, const std::vector<int>& cells) const {
  const Batches& batches = space_.blocks[set.block];
  const Face& face = coefficients_.blocks[set.block].ref.graph.faces[set.face];
  const Shape shape = face_shape(batches.shape, set.face);
  const Quadrature rule = quadrature(shape, 2 * space_.degree());
  set.values = basis_values(shape, space_.degree(), rule.points);
  set.test = testing_table(set.values, rule);
  set.lobatto_test = testing_table(
      set.values * interpolation(shape, space_.degree(), lobatto_points(shape, space_.degree())), rule);
  set.nodes = set.values.columns();
  set.points = rule.size();
  set.share = reference_measure(shape) / set.nodes;
  set.count = (static_cast<int>(cells.size()) + lanes - 1) / lanes;
  set.cells = {set.count, lanes};
  set.dofs = {set.count, set.nodes * lanes};
  set.nodal_normal = {set.count, coefficients_.flow.components() * set.nodes};
  set.point_normal = {set.count, coefficients_.flow.components() * set.points};
  set.inflow = {set.count, set.points};

  std::vector<Point> points;
  for (const Point& xi : rule.points) points.push_back(face_point(batches.shape, set.face, xi));
  BatchMap map(batches, points);
  for (int batch = 0; batch < set.count; ++batch) {
    const int filled =
        set.filled.emplace_back(std::min(lanes, static_cast<int>(cells.size()) - batch * lanes));
    std::array<int, lanes> in_block{};
    for (int lane = 0; lane < lanes; ++lane) {
      const int place = set.cells[batch][lane] = cells[batch * lanes + (lane < filled ? lane : 0)];
      in_block[lane] = batches.cells[place / lanes][place % lanes];
      for (int a = 0; a < set.nodes; ++a)
        set.dofs[batch][a * lanes + lane] =
            lane < filled ? batches.dofs[place / lanes][face.nodes[a] * lanes + place % lanes]
                          : space_.local();
    }
    map.move_to(in_block.data());
    Pack& determinant = set.determinant.emplace_back();
    for (int q = 0; q < set.points; ++q) determinant = max(determinant, map.determinant()[q]);
    set.places.insert(set.places.end(), map.places().begin(), map.places().end());
  }
}

void Boundary::take_normals(FaceSet& set) const {
  const CellData& data = coefficients_.blocks[set.block];
  const Face& face = data.ref.graph.faces[set.face];
  const int components = coefficients_.flow.components();
  for (int batch = 0; batch < set.count; ++batch) {
    for (int m = 0; m < components; ++m) {
      Pack* nodal = &set.nodal_normal[batch][m * set.nodes];
      for (int lane = 0; lane < set.filled[batch]; ++lane) {
        const int place = set.cells[batch][lane];
        const Pack* velocity = &data.flow.nodal[place / lanes][(face.axis * components + m) * data.ref.nodes];
        for (int a = 0; a < set.nodes; ++a)
          nodal[a][lane] = face.sign * velocity[face.nodes[a]][place % lanes];
      }
      multiply(set.values, nodal, &set.point_normal[batch][m * set.points]);
    }
  }
}

Range Boundary::data_range() const {
  Range range = empty_range;
  for (const FaceSet& set : sets_) range = hull(range, set.entering);
  return range;
}

Range Boundary::data_range_at(double t) const {
  Range range = empty_range;
  for (std::size_t k = 0; k < sets_.size(); ++k) range = hull(range, inflows_[k].range_at(sets_[k], t));
  return range;
}

double Boundary::roughness_in_time(Range times, double tolerance) const {
  double roughness = 0;
  for (std::size_t k = 0; k < sets_.size(); ++k)
    if (sets_[k].data->time_dependent())
      roughness = std::max(roughness, inflows_[k].roughness_in_time(times, tolerance));
  return roughness;
}

void Boundary::move_to(double t, bool velocity_changed) {
  if (std::exchange(time_, t) == t) return;
  for (std::size_t k = 0; k < sets_.size(); ++k) {
    if (velocity_changed) take_normals(sets_[k]);
    if (velocity_changed || sets_[k].data->time_dependent()) inflows_[k].update(sets_[k], t);
  }
}

bool Boundary::enters_without_data(const Equation& equation, Range states) const {
  const int samples = equation.linear() ? 1 : 17;
  const int components = coefficients_.flow.components();
  return equation.visit([&](const auto& law) {
    for (int k = 0; k < samples; ++k) {
      const Pack u = splat(equation.linear() ? 0 : std::lerp(states.low, states.high, k / (samples - 1.0)));
      std::array<std::array<Pack, 3>, 2> storage{};
      const auto speeds = law.wave_speed(1, &u, storage[0].data());
      const Pack* fluxes = law.flux(1, &u, storage[1].data());
      for (const FaceSet& set : sets_) {
        for (int point = 0; !*set.data && point < set.count * set.points; ++point) {
          Pack speed{};
          Pack flux{};
          for (int m = 0; m < components; ++m) {
            const Pack normal = set.point_normal[point / set.points][m * set.points + point % set.points];
            speed += speeds[m] * normal;
            flux += fluxes[m] * normal;
          }
          if (largest(opening(set, equation, speed, flux, u, components)) > 0) return true;
        }
      }
    }
    return false;
  });
}

void Boundary::add_rates(const Equation& equation, std::vector<double>& entering,
                         std::vector<double>& crossing) const {
  // The range of f' . n, from the components of V . n that lie `stride` apart.
  const auto speeds = [&](const Pack* normal, int stride) {
    std::array<Pack, 2> range{};
    for (int m = 0; m < coefficients_.flow.components(); ++m) {
      const Range speed = equation.speed_range(m);
      range[0] += min(speed.low * normal[m * stride], speed.high * normal[m * stride]);
      range[1] += max(speed.low * normal[m * stride], speed.high * normal[m * stride]);
    }
    return range;
  };
  for (std::size_t k = 0; k < sets_.size(); ++k) {
    const FaceSet& set = sets_[k];
    Packs inward(set.points);
    Packs across(set.points);
    Packs nodal(set.nodes);
    for (int batch = 0; batch < set.count; ++batch) {
      for (int q = 0; q < set.points; ++q) {
        const auto [low, high] = speeds(&set.point_normal[batch][q], set.points);
        inward[q] = as_printed_ ? max(-low, Pack{}) : Pack{};
        across[q] = max(-low, high);
      }
      multiply(set.test, inward.data(), nodal.data());
      for (int i = 0; (!as_printed_ || inflows_[k].searched()) && i < set.nodes; ++i)
        nodal[i] = max(nodal[i], -set.share * speeds(&set.nodal_normal[batch][i], set.nodes)[0]);
      scatter_add(nodal.data(), set.dofs[batch], set.nodes, entering.data());
      multiply(set.test, across.data(), nodal.data());
      scatter_add(nodal.data(), set.dofs[batch], set.nodes, crossing.data());
    }
  }
}

}  // namespace subcell
