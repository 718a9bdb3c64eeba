#include "scheme/boundary/wall.hpp"

namespace subcell {
namespace {

FaceSet entered_everywhere(FaceSet set, const Field& field) {
  set.data = &field;
  set.natural = false;
  set.negligible = 0;
  set.trend = {};
  set.nodal_normal = {set.count, set.nodes};
  set.point_normal = {set.count, set.points};
  set.inflow = {set.count, set.points};
  for (PerBatch<Pack>* normals : {&set.nodal_normal, &set.point_normal})
    for (int batch = 0; batch < set.count; ++batch)
      for (int k = 0; k < normals->stride() * lanes; ++k)
        scalars((*normals)[batch])[k] = k % lanes < set.filled[batch] ? -1 : 0;
  return set;
}

/// Half as much again as the constant of the trace inequality, which keeps the scheme coercive.
double penalty_factor(Shape shape, int face, int degree) {
  return 1.5 * (degree + 1) * (degree + barycentric(shape, face).factor.dimension());
}

}  // namespace

Wall::Data::Data(const Space& space, const Problem& blank, const FaceSet& faces, const Field& field)
    : set(entered_everywhere(faces, field)), inflow(space, blank, Equation(Advection()), set) {
  inflow.update(set, 0);
}

Wall::Wall(const Space& space, const Problem& blank, const CellData& cells, const FaceSet& faces,
           const Condition& condition)
    : cells_(&cells), kind_(condition.kind), data_(space, blank, faces, *condition.data) {
  const Reference& ref = cells.ref;
  const auto keep = [&](bool needed, int stride) { return PerBatch<Pack>(faces.count, needed ? stride : 0); };
  const bool neumann = kind_ == Condition::Kind::neumann;
  load = keep(neumann, faces.nodes);
  exchange = keep(!neumann, faces.nodes * faces.nodes);
  conductance = values = keep(!neumann, faces.nodes);
  normal_flux = keep(kind_ == Condition::Kind::dirichlet, faces.nodes * ref.nodes);
  to_lobatto = transpose(interpolation(ref.shape, ref.degree, lobatto_points(ref.shape, ref.degree)));
  if (kind_ == Condition::Kind::robin) transfer_.emplace(space, blank, faces, *condition.transfer);
  take_geometry(space);
  take_data();
  if (transfer_) take_transfer();
  if (normal_flux) take_nitsche();
}

void Wall::take_geometry(const Space& space) {
  const FaceSet& set = data_.set;
  const Batches& batches = *cells_->batches;
  const int dim = dimension(batches.shape);
  std::vector<Point> points = quadrature(face_shape(batches.shape, set.face), 2 * space.degree()).points;
  for (Point& xi : points) xi = face_point(batches.shape, set.face, xi);
  const Point normal = face_normal(batches.shape, set.face);
  BatchMap map(batches, points);
  area_ = {set.count, set.points};
  normals = {set.count, dim};
  cell_dofs = {set.count, batches.nodes * lanes};
  for (int batch = 0; batch < set.count; ++batch) {
    std::array<int, lanes> in_block{};
    for (int lane = 0; lane < lanes; ++lane) {
      const int place = set.cells[batch][lane];
      in_block[lane] = batches.cells[place / lanes][place % lanes];
      for (int j = 0; j < batches.nodes; ++j)
        cell_dofs[batch][j * lanes + lane] =
            lane < set.filled[batch] ? batches.dofs[place / lanes][j * lanes + place % lanes] : space.local();
    }
    map.move_to(in_block.data());
    for (int q = 0; q < set.points; ++q) {
      std::array<Pack, 3> outward{};
      for (int k = 0; k < dim * dim; ++k)
        outward[k % dim] += normal[k / dim] * map.cofactor(k / dim, k % dim)[q];
      const Pack length =
          sqrt(outward[0] * outward[0] + outward[1] * outward[1] + outward[2] * outward[2] + tiny);
      area_[batch][q] = -set.point_normal[batch][q] * length;
      for (int m = 0; m < dim; ++m) normals[batch][m] += outward[m] / (set.points * length);
    }
  }
}

/// On a rough face the means know the data better than the points do.
void Wall::take_data() {
  const FaceSet& set = data_.set;
  const Table fit = solve(set.test * set.values, set.test);
  Packs at_points(set.points);
  Packs areas(set.nodes);
  for (int batch = 0; batch < set.count; ++batch) {
    const Pack* given = set.inflow[batch];
    if (load) {
      for (int q = 0; q < set.points; ++q) at_points[q] = area_[batch][q] * given[q];
      multiply(set.test, at_points.data(), load[batch]);
      multiply(set.test, area_[batch], areas.data());
      for (int a = 0; a < set.nodes; ++a)
        load[batch][a] = set.rough[batch] > 0 ? areas[a] * means(batch)[a] : load[batch][a];
      continue;
    }
    for (int q = 0; q < set.points; ++q) at_points[q] = given[q] - given[0];
    multiply(fit, at_points.data(), values[batch]);
    for (int a = 0; a < set.nodes; ++a) values[batch][a] += given[0];
  }
}

void Wall::take_transfer() {
  const FaceSet& set = transfer_->set;
  const int n = set.nodes;
  inert_ = !(set.entering.high > 0);
  for (int batch = 0; batch < set.count; ++batch) {
    for (int a = 0; a < n; ++a) {
      conductance[batch][a] = Pack{};
      for (int b = 0; b < n; ++b) {
        Pack entry{};
        for (int q = 0; q < set.points; ++q)
          entry += set.test(a, q) * set.values(q, b) * area_[batch][q] * set.inflow[batch][q];
        conductance[batch][a] += exchange[batch][a * n + b] = entry;
      }
    }
  }
}

// The flux on the face is the trace of the cell's projection of it, so the penalty suffices whatever D does.
void Wall::take_nitsche() {
  const FaceSet& set = data_.set;
  const Reference& ref = cells_->ref;
  const int dim = dimension(ref.shape);
  const int points = ref.rule.size();
  const Table basis = basis_values(ref.shape, ref.degree, ref.rule.points);
  const Table test = testing_table(basis, ref.rule);
  Table trace(set.nodes, ref.nodes);
  for (int a = 0; a < set.nodes; ++a) trace(a, ref.graph.faces[set.face].nodes[a]) = 1;
  const Table lifted = ref.face_mass[set.face] * trace * solve(test * basis, test);
  std::vector<Table> slopes;
  slopes.reserve(dim);
  for (int k = 0; k < dim; ++k)
    slopes.push_back(basis_derivatives(ref.shape, ref.degree, ref.rule.points, k));
  const Point normal = face_normal(ref.shape, set.face);
  Packs conormal(static_cast<std::size_t>(dim) * points);
  Packs flux(points);
  Packs column(set.nodes);
  for (int batch = 0; batch < set.count; ++batch) {
    std::fill(conormal.begin(), conormal.end(), Pack{});
    for (int lane = 0; lane < set.filled[batch]; ++lane) {
      const int place = set.cells[batch][lane];
      for (int k = 0; k < dim * dim; ++k)
        for (int q = 0; q < points; ++q)
          conormal[k % dim * points + q][lane] +=
              normal[k / dim] * cells_->diffusivity_at(place / lanes, k / dim, k % dim, q)[place % lanes];
    }
    Pack across{};
    for (int q = 0; q < points; ++q) {
      Pack here{};
      for (int l = 0; l < dim; ++l) here += normal[l] * conormal[l * points + q];
      across = max(here, across);
    }
    const Pack penalty = penalty_factor(ref.shape, set.face, ref.degree) * across;
    std::fill_n(conductance[batch], set.nodes, set.share * penalty);
    for (int k = 0; k < exchange.stride(); ++k)
      exchange[batch][k] = ref.face_mass[set.face].data()[k] * penalty;
    for (int j = 0; j < ref.nodes; ++j) {
      std::fill(flux.begin(), flux.end(), Pack{});
      for (int l = 0; l < dim; ++l)
        for (int q = 0; q < points; ++q) flux[q] += slopes[l](q, j) * conormal[l * points + q];
      multiply(lifted, flux.data(), column.data());
      for (int a = 0; a < set.nodes; ++a) normal_flux[batch][a * ref.nodes + j] = column[a];
    }
  }
}

void Wall::move_to(double t, bool diffusion_changed) {
  if (data_.set.data->time_dependent()) {
    data_.inflow.update(data_.set, t);
    take_data();
  }
  if (transfer_ && transfer_->set.data->time_dependent()) {
    transfer_->inflow.update(transfer_->set, t);
    take_transfer();
  }
  if (normal_flux && diffusion_changed) take_nitsche();
}

double Wall::roughness_in_time(Range times, double tolerance) const {
  const auto of = [&](const Data& data) {
    return data.set.data->time_dependent() ? data.inflow.roughness_in_time(times, tolerance) : 0;
  };
  return std::max(of(data_), transfer_ ? of(*transfer_) : 0);
}

std::optional<Point> Wall::negative_transfer() const {
  for (std::size_t k = 0; transfer_ && k < transfer_->set.places.size(); ++k)
    if (scalars(transfer_->set.inflow.all().data())[k] < 0) return transfer_->set.places[k];
  return std::nullopt;
}

}  // namespace subcell
