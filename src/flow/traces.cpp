#include "flow/traces.hpp"

#include <map>

#include "mesh/indices.hpp"
#include "mesh/plex.hpp"
#include "mesh/topology.hpp"

namespace subcell {
namespace {

/// An order of a face's nodes on which its two cells agree: by their weights on its vertices, which are
/// sorted by id.
class FaceOrders {
 public:
  FaceOrders(const Mesh& mesh, int degree) : mesh_(mesh), degree_(degree) {}

  const std::vector<int>& of(const CellBlock& block, int cell, int face) {
    const std::vector<int>& vertices = entities(block.shape, mesh_.dimension - 1)[face];
    const auto id = [&](int v) { return vertex_id(mesh_, block, cell, v); };
    std::array<int, 4> by_id{-1, -1, -1, -1};
    for (int k = 0; k < std::ssize(vertices); ++k)
      by_id[std::count_if(vertices.begin(), vertices.end(),
                          [&](int other) { return id(other) < id(vertices[k]); })] = k;
    const auto [entry, fresh] = known_.try_emplace(by_id);
    if (!fresh) return entry->second;
    const Shape shape = face_shape(block.shape, face);
    const std::vector<Index> nodes = lattice(shape, degree_);
    const std::vector<Index> corners = lattice(shape, 1);
    return entry->second = argsort(nodes.size(), [&](int node) {
             std::array<int, 4> weights{};
             for (std::size_t k = 0; k < corners.size(); ++k)
               weights[k] = vertex_weight(shape, degree_, nodes[node], corners[by_id[k]]);
             return weights;
           });
  }

 private:
  const Mesh& mesh_;
  int degree_;
  std::map<std::array<int, 4>, std::vector<int>> known_;
};

}  // namespace

Traces::Traces(const Space& space) : space_(space), on_boundary_(chart_size(space.mesh().dm)) {
  std::vector<std::map<int, int>> places;
  for (const Batches& batches : space.blocks) {
    std::vector<int>& offsets = offsets_.emplace_back();
    for (int face = 0; face <= face_count(batches.shape); ++face)
      offsets.push_back(face_offset(batches.shape, space.degree(), face));
    values_.emplace_back(batches.count, offsets.back());
    places.push_back(border_places(batches));
  }
  for (const BoundaryFace& face : space.mesh().boundary) {
    const int place = places[face.block].at(face.cell);
    boundary_.push_back({face, place / lanes, place % lanes});
    on_boundary_[point_of(space.mesh(), face)] = true;
  }
  std::stable_sort(boundary_.begin(), boundary_.end(), [](const Side& a, const Side& b) {
    return std::pair(a.face.block, a.batch) < std::pair(b.face.block, b.batch);
  });
}

FaceValues Traces::fluxes() const {
  FaceValues all;
  for (std::size_t b = 0; b < values_.size(); ++b) {
    const Batches& batches = space_.blocks[b];
    all.emplace_back(batches.count, face_count(batches.shape));
    for (int face = 0; face < face_count(batches.shape); ++face) {
      const double weight =
          reference_measure(face_shape(batches.shape, face)) / (offsets_[b][face + 1] - offsets_[b][face]);
      for (int batch = 0; batch < batches.count; ++batch)
        for (int a = offsets_[b][face]; a < offsets_[b][face + 1]; ++a)
          all[b][batch][face] += weight * values_[b][batch][a];
    }
  }
  return all;
}

double Traces::flux(const Side& side) const {
  const int* ends = &offsets_[side.face.block][side.face.face];
  double sum = 0;
  for (int a = ends[0]; a < ends[1]; ++a) sum += values_[side.face.block][side.batch][a][side.lane];
  return reference_measure(face_shape(space_.blocks[side.face.block].shape, side.face.face)) * sum /
         (ends[1] - ends[0]);
}

void Traces::change(const Side& side, double factor, double flux) {
  const int* ends = &offsets_[side.face.block][side.face.face];
  const double constant =
      flux / reference_measure(face_shape(space_.blocks[side.face.block].shape, side.face.face));
  Pack* values = values_[side.face.block][side.batch];
  for (int a = ends[0]; a < ends[1]; ++a) values[a][side.lane] = factor * values[a][side.lane] + constant;
}

void Traces::assign(const Side& side, const Traces& profiles, double flux) {
  const int* ends = &offsets_[side.face.block][side.face.face];
  const double factor = flux / profiles.flux(side);
  for (int a = ends[0]; a < ends[1]; ++a)
    values_[side.face.block][side.batch][a][side.lane] =
        factor * profiles.values_[side.face.block][side.batch][a][side.lane];
}

void Traces::set_inner_fluxes(const FaceValues& fluxes) {
  const FaceValues present = this->fluxes();
  for_each_side(space_, [&](int b, int batch, int lane, int face, PetscInt point) {
    if (!on_boundary_[point])
      change({{b, 0, face}, batch, lane}, 1, fluxes[b][batch][face][lane] - present[b][batch][face][lane]);
  });
}

void Traces::match() {
  const Mesh& mesh = space_.mesh();
  FaceOrders orders(mesh, space_.degree());
  std::vector<const std::vector<int>*> order_of;
  for_each_side(space_, [&](int b, int batch, int lane, int face, PetscInt) {
    order_of.push_back(&orders.of(mesh.blocks[b], space_.blocks[b].cells[batch][lane], face));
  });
  int most = 0;
  for (const std::vector<int>& offsets : offsets_) most = std::max(most, offsets[1]);
  std::vector<double> sums(on_boundary_.size());
  for (int k = 0; k < most; ++k) {
    const auto for_each_value = [&](auto visit) {
      auto order = order_of.begin();
      for_each_side(space_, [&](int b, int batch, int lane, int face, PetscInt point) {
        const std::vector<int>& nodes = **order++;
        if (k < std::ssize(nodes) && !on_boundary_[point])
          visit(scalars(&values_[b][batch][offsets_[b][face] + nodes[k]])[lane], sums[point]);
      });
    };
    std::fill(sums.begin(), sums.end(), 0);
    for_each_value([](double value, double& sum) { sum += value; });
    combine_shared(mesh.dm, MPI_DOUBLE, sums.data(), MPI_SUM);
    for_each_value([](double& value, double sum) { value -= sum / 2; });
  }
}

}  // namespace subcell
