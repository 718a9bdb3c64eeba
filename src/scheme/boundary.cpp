#include "scheme/boundary.hpp"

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

Boundary::Boundary(const Space& space, const Problem& problem, const Scheme& scheme,
                   const Coefficients& coefficients, double start)
    : space_(space),
      coefficients_(coefficients),
      nonlinear_(problem.flux != nullptr),
      keeps_trend_(scheme.limited() && scheme.inflow_bounds),
      time_(start),
      time_increment_(1e-7 * (problem.steady || problem.end_time <= 0 ? 1 : problem.end_time)) {
  const std::vector<const Field*> data = data_by_membership(space.mesh(), problem);
  std::vector<std::map<int, int>> places;
  for (const Batches& batches : space.blocks) places.push_back(border_places(batches));
  std::map<std::tuple<int, int, int>, std::vector<int>> alike;
  for (const BoundaryFace& face : space.mesh().boundary)
    alike[{face.block, face.face, face.membership}].push_back(places[face.block].at(face.cell));

  for (const CellData& block : coefficients.blocks)
    for (const Pack& v : block.nodal_velocity.all())
      negligible_ = std::max(negligible_, 1e-11 * largest(abs(v)));
  negligible_ = reduce(space.comm(), negligible_, MPI_MAX);

  for (auto& [key, cells] : alike) {
    FaceSet& set = sets_.emplace_back();
    std::tie(set.block, set.face, set.membership) = key;
    set.data = data[set.membership];
    std::sort(cells.begin(), cells.end());
    fill(set, cells);
    take_normals(set);
    sample_inflow(set, start);
    note_inflow(set);
  }
}

void Boundary::fill(FaceSet& set, const std::vector<int>& cells) const {
  const Batches& batches = space_.blocks[set.block];
  const Face& face = coefficients_.blocks[set.block].ref.graph.faces[set.face];
  const Quadrature rule = quadrature(face_shape(batches.shape), 2 * space_.degree());
  set.values = basis_values(face_shape(batches.shape), space_.degree(), rule.points);
  set.test = testing_table(set.values, rule);
  const Shape shape = face_shape(batches.shape);
  set.lobatto_test = testing_table(
      set.values * interpolation(shape, space_.degree(), lobatto_points(shape, space_.degree())), rule);
  set.nodes = set.values.columns();
  set.points = rule.size();
  set.count = (static_cast<int>(cells.size()) + lanes - 1) / lanes;
  set.cells = {set.count, lanes};
  set.dofs = {set.count, set.nodes * lanes};
  set.nodal_normal = {set.count, coefficients_.carriers() * set.nodes};
  set.point_normal = {set.count, coefficients_.carriers() * set.points};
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
  const int carriers = coefficients_.carriers();
  for (int batch = 0; batch < set.count; ++batch) {
    for (int m = 0; m < carriers; ++m) {
      Pack* nodal = &set.nodal_normal[batch][m * set.nodes];
      for (int lane = 0; lane < set.filled[batch]; ++lane) {
        const int place = set.cells[batch][lane];
        const Pack* velocity =
            &data.nodal_velocity[place / lanes][(face.axis * carriers + m) * data.ref.nodes];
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

void Boundary::note_inflow(const FaceSet& set) {
  for (int batch = 0; batch < set.count; ++batch) {
    for (int q = 0; q < set.points; ++q) {
      for (int lane = 0; lane < set.filled[batch]; ++lane) {
        if (!nonlinear_ && set.point_normal[batch][q][lane] >= -negligible_) continue;
        range_ = hull(range_, {set.inflow[batch][q][lane], set.inflow[batch][q][lane]});
        assumed_zero_ = assumed_zero_ || (!nonlinear_ && !*set.data);
      }
    }
  }
}

bool Boundary::data_vary() const {
  return std::any_of(sets_.begin(), sets_.end(),
                     [](const FaceSet& set) { return set.data->time_dependent(); });
}

void Boundary::move_to(double t, bool velocity_changed) {
  if (std::exchange(time_, t) == t) return;
  for (FaceSet& set : sets_) {
    if (velocity_changed) take_normals(set);
    if (set.data->time_dependent()) sample_inflow(set, t);
    if (velocity_changed || set.data->time_dependent()) note_inflow(set);
  }
}

bool Boundary::may_assume_zero(const Flux& flux, Range range) const {
  constexpr int samples = 17;
  std::array<double, samples> states{};
  for (int k = 0; k < samples; ++k) states[k] = range.low + (range.high - range.low) * k / (samples - 1);
  std::array<double, 3 * samples> speeds{};
  flux.derivative(samples, states.data(), speeds.data());
  for (const FaceSet& set : sets_) {
    for (int batch = 0; !*set.data && batch < set.count; ++batch) {
      for (int k = 0; k < samples; ++k) {
        Pack normal{};
        for (int m = 0; m < flux.components(); ++m)
          normal += speeds[m * samples + k] * set.point_normal[batch][m * set.points];
        if (smallest(normal) < -negligible_) return true;
      }
    }
  }
  return false;
}

void Boundary::add_rates(const Law& law, std::vector<double>& entering, std::vector<double>& crossing) const {
  for (const FaceSet& set : sets_) {
    Packs inward(set.points);
    Packs across(set.points);
    Packs nodal(set.nodes);
    for (int batch = 0; batch < set.count; ++batch) {
      const Pack* normal = set.point_normal[batch];
      for (int q = 0; q < set.points; ++q) {
        across[q] = nonlinear_ ? Pack{} : abs(normal[q]);
        for (int m = 0; nonlinear_ && m < coefficients_.carriers(); ++m)
          across[q] += law.speeds.first[m] * abs(normal[m * set.points + q]);
        inward[q] = nonlinear_ ? across[q] : max(-normal[q], Pack{});
      }
      multiply(set.test, inward.data(), nodal.data());
      scatter_add(nodal.data(), set.dofs[batch], set.nodes, entering.data());
      multiply(set.test, across.data(), nodal.data());
      scatter_add(nodal.data(), set.dofs[batch], set.nodes, crossing.data());
    }
  }
}

}  // namespace subcell
