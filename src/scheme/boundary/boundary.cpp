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
    : space_(space),
      coefficients_(coefficients),
      equation_(equation),
      keeps_trend_(scheme.limited() && scheme.inflow_bounds),
      time_increment_(1e-7 * (problem.steady || problem.end_time <= 0 ? 1 : problem.end_time)) {
  const std::vector<const Field*> data = data_by_membership(space.mesh(), problem);
  std::vector<std::map<int, int>> places;
  for (const Batches& batches : space.blocks) places.push_back(border_places(batches));
  std::map<std::tuple<int, int, int>, std::vector<int>> alike;
  for (const BoundaryFace& face : space.mesh().boundary)
    alike[{face.block, face.face, face.membership}].push_back(places[face.block].at(face.cell));

  for (const CellData& block : coefficients.blocks)
    for (const Pack& v : block.flow.nodal.all()) negligible_ = std::max(negligible_, 1e-11 * largest(abs(v)));
  negligible_ = reduce(space.comm(), negligible_, MPI_MAX);

  for (auto& [key, cells] : alike) {
    FaceSet& set = sets_.emplace_back();
    std::tie(set.block, set.face, set.membership) = key;
    set.data = data[set.membership];
    std::sort(cells.begin(), cells.end());
    fill(set, cells);
    take_normals(set);
    sample_inflow(set, 0);
    note_inflow(set);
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
  set.count = (static_cast<int>(cells.size()) + lanes - 1) / lanes;
  set.cells = {set.count, lanes};
  set.dofs = {set.count, set.nodes * lanes};
  set.nodal_normal = {set.count, coefficients_.flow.components() * set.nodes};
  set.point_normal = {set.count, coefficients_.flow.components() * set.points};
  set.inflow = {set.count, set.points};
  set.trend = {set.count, keeps_trend_ && set.data->time_dependent() ? set.points : 0};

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

void Boundary::sample_inflow(FaceSet& set, double t) const {
  if (*set.data) set.data->evaluate(set.places, t, {scalars(set.inflow.all().data()), set.places.size()});
  if (!set.trend) return;
  // The difference looks back, except at the start: the data need only be defined for the time of the run.
  const double increment = t >= time_increment_ ? -time_increment_ : time_increment_;
  set.data->evaluate(set.places, t + increment, {scalars(set.trend.all().data()), set.places.size()});
  const double scale = 1 / (increment * space_.degree());
  for (int batch = 0; batch < set.count; ++batch) {
    for (int q = 0; q < set.points; ++q)
      set.trend[batch][q] = scale * set.determinant[batch] * (set.trend[batch][q] - set.inflow[batch][q]);
  }
}

void Boundary::note_inflow(FaceSet& set) const {
  set.entering = empty_range;
  equation_.visit([&]<Law L>(const L&) {
    for (int batch = 0; batch < set.count; ++batch)
      for (int q = 0; q < set.points; ++q)
        for (int lane = 0; lane < set.filled[batch]; ++lane)
          if (L::may_enter(set.point_normal[batch][q][lane], negligible_))
            set.entering = hull(set.entering, {set.inflow[batch][q][lane], set.inflow[batch][q][lane]});
  });
}

Range Boundary::data_range() const {
  Range range = empty_range;
  for (const FaceSet& set : sets_) range = hull(range, set.entering);
  return range;
}

void Boundary::move_to(double t, bool velocity_changed) {
  if (std::exchange(time_, t) == t) return;
  for (FaceSet& set : sets_) {
    if (velocity_changed) take_normals(set);
    if (set.data->time_dependent()) sample_inflow(set, t);
    if (velocity_changed || set.data->time_dependent()) note_inflow(set);
  }
}

bool Boundary::enters_without_data(Range states) const {
  constexpr int samples = 17;
  return equation_.visit([&](const auto& law) {
    for (int k = 0; k < samples; ++k) {
      const Pack u = splat(states.low + (states.high - states.low) * k / (samples - 1));
      std::array<Pack, 3> storage{};
      const auto speed = law.wave_speed(1, &u, storage.data());
      for (const FaceSet& set : sets_) {
        for (int point = 0; !*set.data && point < set.count * set.points; ++point) {
          Pack normal{};
          for (int m = 0; m < coefficients_.flow.components(); ++m)
            normal += speed[m] * set.point_normal[point / set.points][m * set.points + point % set.points];
          if (smallest(normal) < -negligible_) return true;
        }
      }
    }
    return false;
  });
}

void Boundary::add_rates(const Equation& equation, std::vector<double>& entering,
                         std::vector<double>& crossing) const {
  for (const FaceSet& set : sets_) {
    Packs inward(set.points);
    Packs across(set.points);
    Packs nodal(set.nodes);
    for (int batch = 0; batch < set.count; ++batch) {
      for (int q = 0; q < set.points; ++q) {
        Pack low{};
        Pack high{};
        for (int m = 0; m < coefficients_.flow.components(); ++m) {
          const Pack normal = set.point_normal[batch][m * set.points + q];
          const Range speed = equation.speed_range(m);
          low += min(speed.low * normal, speed.high * normal);
          high += max(speed.low * normal, speed.high * normal);
        }
        inward[q] = max(-low, Pack{});
        across[q] = max(-low, high);
      }
      multiply(set.test, inward.data(), nodal.data());
      scatter_add(nodal.data(), set.dofs[batch], set.nodes, entering.data());
      multiply(set.test, across.data(), nodal.data());
      scatter_add(nodal.data(), set.dofs[batch], set.nodes, crossing.data());
    }
  }
}

}  // namespace subcell
