#include "mesh/poly/volume_mesh.hpp"

#include <petscpartitioner.h>

#include <climits>

#include "base/options.hpp"
#include "mesh/distribute.hpp"
#include "mesh/poly/volumes.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// The rank that each own cell and each ghost is to go to.
std::vector<int> partition_volumes(const Volumes& cells, PetscPartitioner partitioner) {
  std::vector<PetscInt> numbers(cells.cells());
  std::iota(numbers.begin(), numbers.end(),
            static_cast<PetscInt>(exclusive_sum(cells.comm(), cells.cells())));
  cells.share(numbers);
  std::vector<PetscInt> starts{0};
  std::vector<PetscInt> adjacent;
  for (int cell = 0; cell < cells.cells(); ++cell) {
    for (const int half : cells.halves(cell))
      if (const int other = cells.across(half); other >= 0 && other != cell)
        adjacent.push_back(numbers[other]);
    std::sort(adjacent.begin() + starts.back(), adjacent.end());
    adjacent.erase(std::unique(adjacent.begin() + starts.back(), adjacent.end()), adjacent.end());
    starts.push_back(static_cast<PetscInt>(adjacent.size()));
  }
  adjacent.push_back(0);  // so that an empty list has an address too
  Handle<PetscSection> counts;
  Handle<IS> order;
  check(PetscSectionCreate(cells.comm(), counts.out()));
  // PETSc 3.21 has added the weights of the edges.
  [&](auto partition) {
    const PetscInt parts = size_of(cells.comm());
    PetscSection none = nullptr;
    if constexpr (requires {
                    partition(partitioner, parts, parts, nullptr, nullptr, none, none, none, order.out());
                  })
      check(partition(partitioner, parts, cells.cells(), starts.data(), adjacent.data(), none, none, counts,
                      order.out()));
    else
      check(partition(partitioner, parts, cells.cells(), starts.data(), adjacent.data(), none, none, none,
                      counts, order.out()));
  }(PetscPartitionerPartition);
  std::vector<int> ranks = ranks_of_partition(counts, order, cells.cells());
  cells.share(ranks);
  return ranks;
}

/// Cells on their way to one rank.
struct Parcel {
  Polyhedra cells;
  Origins origins;

  void fields(auto& archive) {
    archive(cells.points, cells.starts, cells.corners, cells.owners, cells.neighbours, cells.sides, cells.ids,
            cells.memberships, origins.cells, origins.faces);
  }
};

/// A face between two cells that part becomes a seam.
std::vector<Parcel> pack_parcels(const Volumes& from, const std::vector<int>& ranks) {
  std::vector<Parcel> parcels(size_of(from.comm()));
  const std::int64_t first_key = (std::int64_t{1} << 62) + exclusive_sum(from.comm(), from.inner_faces());
  std::vector<int> numbers(from.cells());
  for (int cell = 0; cell < from.cells(); ++cell) {
    Parcel& to = parcels[ranks[cell]];
    numbers[cell] = to.cells.cells();
    to.cells.ids.push_back(from.ids[cell]);
    if (!from.memberships.empty()) to.cells.memberships.push_back(from.memberships[cell]);
    to.origins.cells.push_back(from.origins.cells[cell]);
  }
  const auto add = [&](int half) -> Polyhedra& {
    Parcel& to = parcels[ranks[from.cell_of(half)]];
    to.cells.add_face(from.loop(half / 2), numbers[from.cell_of(half)]);
    if (half % 2 == 1)
      std::reverse(to.cells.corners.end() - std::ssize(from.loop(half / 2)), to.cells.corners.end());
    const auto [rank, index] = from.origins.faces[half / 2];
    to.origins.faces.push_back({rank, half % 2 == 0 ? index : -1 - index});
    return to.cells;
  };
  const auto is_cut = [&](int f) { return ranks[from.owners[f]] != ranks[from.neighbours[f]]; };
  for (int f = 0; f < from.inner_faces(); ++f)
    if (!is_cut(f)) add(2 * f).neighbours.push_back(numbers[from.neighbours[f]]);
  for (int half = 0; half < 2 * from.inner_faces(); ++half)
    if (is_cut(half / 2)) add(half).sides.push_back({.seam = first_key + half / 2});
  for (int f = from.inner_faces(); f < from.faces(); ++f) add(2 * f).sides.push_back(from.side_of(f));

  std::vector<int> renumbered(from.points.size(), -1);
  for (Parcel& to : parcels) {
    const std::vector<int> corners = to.cells.corners;
    for (int& point : to.cells.corners) {
      if (renumbered[point] < 0) {
        renumbered[point] = static_cast<int>(to.cells.points.size());
        to.cells.points.push_back(from.points[point]);
      }
      point = renumbered[point];
    }
    for (const int point : corners) renumbered[point] = -1;
  }
  return parcels;
}

/// Sends each rank its parcel, and returns those that arrive.
std::vector<Parcel> deliver(MPI_Comm comm, std::vector<Parcel> parcels) {
  const int size = size_of(comm);
  const int rank = rank_of(comm);
  std::vector<Parcel> arrived(size);
  for (int shift = 0; shift < size; ++shift) {
    const int to = (rank + shift) % size;
    const int from = (rank + size - shift) % size;
    Archive packer;
    Parcel leaving = std::move(parcels[to]);
    packer(leaving);
    const std::uint64_t length = packer.bytes().size();
    if (on_any_rank(comm, length > INT_MAX))
      throw InputError("the mesh has too many cells for one rank: use more ranks");
    std::uint64_t coming = 0;
    MPI_Sendrecv(&length, 1, MPI_UINT64_T, to, 0, &coming, 1, MPI_UINT64_T, from, 0, comm, MPI_STATUS_IGNORE);
    std::string bytes(coming, '\0');
    MPI_Sendrecv(packer.bytes().data(), static_cast<int>(length), MPI_BYTE, to, 0, bytes.data(),
                 static_cast<int>(coming), MPI_BYTE, from, 0, comm, MPI_STATUS_IGNORE);
    Archive(std::move(bytes))(arrived[from]);
  }
  return arrived;
}

Parcel unite(const std::vector<Parcel>& parcels) {
  Parcel all;
  const auto append = [](auto& to, const auto& from) { to.insert(to.end(), from.begin(), from.end()); };
  for (const bool inner : {true, false}) {
    int first_cell = 0;
    int first_point = 0;
    for (const auto& [cells, origins] : parcels) {
      for (int f = inner ? 0 : cells.inner_faces(); f < (inner ? cells.inner_faces() : cells.faces()); ++f) {
        all.cells.add_face(cells.loop(f), first_cell + cells.owners[f]);
        for (int& point : std::span(all.cells.corners).last(cells.loop(f).size())) point += first_point;
        if (inner) all.cells.neighbours.push_back(first_cell + cells.neighbours[f]);
        all.origins.faces.push_back(origins.faces[f]);
      }
      first_cell += cells.cells();
      first_point += static_cast<int>(cells.points.size());
    }
  }
  for (const auto& [cells, origins] : parcels) {
    append(all.cells.points, cells.points);
    append(all.cells.sides, cells.sides);
    append(all.cells.ids, cells.ids);
    append(all.cells.memberships, cells.memberships);
    append(all.origins.cells, origins.cells);
  }
  return all;
}

}  // namespace

void set_volumes(Mesh& mesh, Polyhedra piece) {
  constexpr double uneven = 1.2;  // the largest piece over the mean, from which spreading pays
  MPI_Comm comm = mesh.comm;
  piece.dimension = mesh.dimension;
  mesh.global_cells = global_sum(comm, piece.cells());
  if (mesh.global_cells == 0) throw InputError(mesh.source + ": it has no cells");
  const double mean = static_cast<double>(mesh.global_cells) / size_of(comm);
  const bool spreads =
      on_any_rank(comm, piece.cells() > uneven * mean) || has_option("-petscpartitioner_type");
  auto cells = std::make_shared<Volumes>(comm, std::move(piece), mesh.source);
  Handle<PetscPartitioner> partitioner;
  check(PetscPartitionerCreate(comm, partitioner.out()));
  configure_partitioner(partitioner, mesh);
  if (spreads && size_of(comm) > 1) {
    std::vector<Parcel> parcels = pack_parcels(*cells, partition_volumes(*cells, partitioner));
    const int faces_read = std::exchange(cells, nullptr)->faces();
    Parcel own = unite(deliver(comm, std::move(parcels)));
    own.cells.dimension = mesh.dimension;
    own.origins.faces_read = faces_read;
    cells = std::make_shared<Volumes>(comm, std::move(own.cells), mesh.source, std::move(own.origins));
  }
  std::array<Range, 3> box{empty_range, empty_range, empty_range};
  for (int f = cells->inner_faces(); f < cells->faces(); ++f)
    for (const int point : cells->loop(f))
      for (int k = 0; k < 3; ++k) box[k] = hull(box[k], {cells->points[point][k], cells->points[point][k]});
  for (int k = 0; k < mesh.dimension; ++k) {
    const Range whole = hull(comm, box[k]);
    mesh.lower[k] = whole.low;
    mesh.upper[k] = whole.high;
  }
  mesh.volumes = std::move(cells);
}

}  // namespace subcell
