#include "space/numbering.hpp"

#include <fmt/format.h>
#include <petscdmplex.h>

#include <algorithm>
#include <limits>
#include <numeric>

#include "mesh/poly/volumes.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// The nodes inside one vertex, edge or face of the reference cell, or inside the cell itself.
struct Entity {
  int dimension = 0;
  int index = 0;
  std::vector<int> vertices;
  std::vector<int> nodes;
  /// For each node, the weight of each of `vertices` in it. All cells that share the entity agree on these.
  std::vector<std::vector<int>> weights;
};

std::vector<Entity> entities_with_nodes(Shape shape, int degree) {
  const std::vector<Index> nodes = lattice(shape, degree);
  const std::vector<Index> vertices = lattice(shape, 1);
  std::vector<Entity> all;
  for (int k = 0; k <= dimension(shape); ++k) {
    for (int e = 0; e < static_cast<int>(entities(shape, k).size()); ++e) {
      Entity entity{k, e, entities(shape, k)[e], {}, {}};
      for (int i = 0; i < static_cast<int>(nodes.size()); ++i) {
        std::vector<int> support;
        std::vector<int> weights;
        for (int v = 0; v < vertex_count(shape); ++v) {
          if (const int weight = vertex_weight(shape, degree, nodes[i], vertices[v]); weight > 0) {
            support.push_back(v);
            weights.push_back(weight);
          }
        }
        if (support != entity.vertices) continue;
        entity.nodes.push_back(i);
        entity.weights.push_back(weights);
      }
      if (!entity.nodes.empty()) all.push_back(entity);
    }
  }
  return all;
}

/// Puts the nodes of a shared edge or face in an order on which all its cells agree: by their weights, read
/// from the vertex with the lowest global number to that with the highest.
void agree_on_order(const Mesh& mesh, const PetscInt* cell_vertices, const Entity& entity,
                    std::vector<int>& order) {
  const auto id = [&](int v) {
    return mesh.vertex_ids[cell_vertices[entity.vertices[v]] - mesh.first_vertex];
  };
  const int count = static_cast<int>(entity.vertices.size());
  std::array<int, 4> by_id{};
  for (int v = 0; v < count; ++v) {
    int smaller = 0;
    for (int w = 0; w < count; ++w) smaller += id(w) < id(v) ? 1 : 0;
    by_id[smaller] = v;
  }
  std::sort(order.begin(), order.end(), [&](int a, int b) {
    for (int k = 0; k < count; ++k) {
      const int v = by_id[k];
      if (entity.weights[a][v] != entity.weights[b][v]) return entity.weights[a][v] > entity.weights[b][v];
    }
    return false;
  });
}

/// Assigns unknowns to DMPlex points. Until the number of owned unknowns is known, ghost g is -1 - g.
class Counter {
 public:
  explicit Counter(const Mesh& mesh) : mesh_(mesh) {
    PetscInt points = 0;
    check(DMPlexGetChart(mesh.dm, nullptr, &points));
    first_.assign(points, unset);
    is_ghost_.resize(points);
    if (size_of(mesh.comm) == 1) return;
    check(DMGetPointSF(mesh.dm, &sf_));
    check(PetscSFGetGraph(sf_, nullptr, &leaf_count_, &leaves_, &roots_));
    for (PetscInt k = 0; k < leaf_count_; ++k) is_ghost_[leaf(k)] = true;
  }

  const std::vector<bool>& is_ghost() const { return is_ghost_; }
  int owned() const { return owned_; }
  int local() const { return owned_ + static_cast<int>(ghosts_.size()); }

  void number_cell(const CellBlock& block, int cell, const std::vector<Entity>& parts, int* dofs) {
    const PetscInt* vertices = &block.points[0][static_cast<std::size_t>(cell) * vertex_count(block.shape)];
    for (const Entity& entity : parts) {
      const int count = static_cast<int>(entity.nodes.size());
      order_.resize(count);
      std::iota(order_.begin(), order_.end(), 0);
      PetscInt first = 0;
      if (entity.dimension == mesh_.dimension) {
        first = assign_owned(count);
      } else {
        const std::size_t per_cell = entities(block.shape, entity.dimension).size();
        first = first_of(block.points[entity.dimension][cell * per_cell + entity.index], count);
        if (count > 1) agree_on_order(mesh_, vertices, entity, order_);
      }
      for (int k = 0; k < count; ++k)
        dofs[entity.nodes[order_[k]] * lanes] = first < 0 ? first - k : first + k;
    }
  }

  std::vector<PetscSFNode> ghost_owners() const {
    if (sf_ == nullptr) return {};
    std::vector<PetscInt> owner_first(first_.size());
    std::vector<PetscInt> owner_rank(first_.size());
    check(PetscSFBcastBegin(sf_, MPIU_INT, first_.data(), owner_first.data(), MPI_REPLACE));
    check(PetscSFBcastEnd(sf_, MPIU_INT, first_.data(), owner_first.data(), MPI_REPLACE));
    for (PetscInt k = 0; k < leaf_count_; ++k) owner_rank[leaf(k)] = roots_[k].rank;
    std::vector<PetscSFNode> owners;
    for (const auto& [point, k] : ghosts_) owners.push_back({owner_rank[point], owner_first[point] + k});
    return owners;
  }

 private:
  static constexpr PetscInt unset = std::numeric_limits<PetscInt>::max();

  PetscInt leaf(PetscInt k) const { return leaves_ != nullptr ? leaves_[k] : k; }
  int assign_owned(int count) { return std::exchange(owned_, owned_ + count); }

  PetscInt first_of(PetscInt point, int count) {
    if (first_[point] != unset) return first_[point];
    if (!is_ghost_[point]) return first_[point] = assign_owned(count);
    first_[point] = -1 - static_cast<PetscInt>(ghosts_.size());
    for (int k = 0; k < count; ++k) ghosts_.emplace_back(point, k);
    return first_[point];
  }

  const Mesh& mesh_;
  PetscSF sf_ = nullptr;
  PetscInt leaf_count_ = 0;
  const PetscInt* leaves_ = nullptr;
  const PetscSFNode* roots_ = nullptr;
  std::vector<bool> is_ghost_;
  std::vector<PetscInt> first_;
  int owned_ = 0;
  std::vector<std::pair<PetscInt, int>> ghosts_;
  std::vector<int> order_;
};

/// Throws if an index could overflow, before anything is allocated. The cells' total node count bounds them.
void refuse_overflow(const Mesh& mesh, int degree) {
  double entries = 0;
  for (const CellBlock& block : mesh.blocks) entries += 1.0 * block.size() * node_count(block.shape, degree);
  const double most = reduce(mesh.comm, entries, MPI_MAX);
  if (most > std::numeric_limits<int>::max())
    throw InputError(
        fmt::format("-degree {} on {} gives one rank {:.3g} cell nodes, past the limit of {}: use more ranks",
                    degree, mesh.source, most, std::numeric_limits<int>::max()));
}

/// Fills the blocks, and returns the halo.
Halo number_nodes(const Mesh& mesh, int degree, std::vector<Batches>& blocks) {
  refuse_overflow(mesh, degree);
  Counter counter(mesh);
  blocks = make_batches(mesh, counter.is_ghost());
  for (Batches& batches : blocks) {
    const std::vector<Entity> parts = entities_with_nodes(batches.shape, degree);
    batches.nodes = node_count(batches.shape, degree);
    batches.dofs = {batches.count, batches.nodes * lanes};
    batches.first_new.push_back(counter.owned());
    for (int batch = 0; batch < batches.count; ++batch) {
      for (int lane = 0; lane < batches.filled[batch]; ++lane)
        counter.number_cell(*batches.block, batches.cells[batch][lane], parts, batches.dofs[batch] + lane);
      batches.first_new.push_back(counter.owned());
    }
  }
  for (Batches& batches : blocks) {
    for (int& dof : batches.dofs.all())
      if (dof < 0) dof = counter.owned() - 1 - dof;
    for (int batch = 0; batch < batches.count; ++batch)
      for (int lane = batches.filled[batch]; lane < lanes; ++lane)
        for (int i = 0; i < batches.nodes; ++i) batches.dofs[batch][i * lanes + lane] = counter.local();
  }
  return {mesh.comm, counter.owned(), counter.ghost_owners()};
}

/// At degree 0 the unknowns are the cells, and what couples them is the faces. So each face between two cells
/// stands for a segment with those two nodes, on one rank. A cell that has none on its rank is paired with
/// itself, as the face -1.
Halo pair_cells(const Volumes& volumes, std::vector<Batches>& blocks) {
  std::vector<std::array<int, 3>> pairs;
  pairs.reserve(volumes.faces());
  for (int cell = 0; cell < volumes.cells(); ++cell) {
    bool paired = false;
    for (const int half : volumes.halves(cell)) {
      const Volumes::Seam* seam = volumes.seam_of(half / 2);
      if (volumes.across(half) < 0 || (seam != nullptr && !seam->leads)) continue;
      paired = true;
      if (seam != nullptr || volumes.across(half) >= cell)
        pairs.push_back({half / 2, volumes.owners[half / 2], volumes.across(half & ~1)});
    }
    if (!paired) pairs.push_back({-1, cell, cell});
  }
  Batches& batches = blocks.emplace_back();
  batches.nodes = 2;
  batches.count = static_cast<int>((pairs.size() + lanes - 1) / lanes);
  batches.cells = {batches.count, lanes};
  batches.dofs = {batches.count, 2 * lanes};
  batches.filled.assign(batches.count, 0);
  batches.first_new.assign(batches.count + 1, 0);
  std::ranges::fill(batches.dofs.all(), volumes.cells() + static_cast<int>(volumes.ghost_owners.size()));
  for (int k = 0; k < std::ssize(pairs); ++k) {
    batches.cells[k / lanes][k % lanes] = pairs[k][0];
    for (const int end : {0, 1}) batches.dofs[k / lanes][end * lanes + k % lanes] = pairs[k][1 + end];
    ++batches.filled[k / lanes];
  }
  return {volumes.comm(), volumes.cells(), volumes.ghost_owners};
}

}  // namespace

Numbering::Numbering(const Mesh& mesh, int degree) {
  halo = degree == 0 ? pair_cells(*mesh.volumes, blocks) : number_nodes(mesh, degree, blocks);
  const std::int64_t own = owned();
  std::int64_t through = 0;
  MPI_Scan(&own, &through, 1, MPI_INT64_T, MPI_SUM, mesh.comm);
  MPI_Allreduce(&own, &global_size, 1, MPI_INT64_T, MPI_SUM, mesh.comm);
  if (global_size > PETSC_MAX_INT - size_of(mesh.comm))
    throw InputError(
        fmt::format("-degree {} on {} gives {} unknowns, past this PETSc's limit of {}: use one built with "
                    "64-bit indices",
                    degree, mesh.source, global_size, std::numeric_limits<PetscInt>::max()));
  first_global = static_cast<PetscInt>(through - own);
}

std::vector<PetscInt> Numbering::global_numbers() const {
  std::vector<double> numbers(padded(), -1);
  std::iota(numbers.begin(), numbers.begin() + owned(), static_cast<double>(first_global));
  Exchange<double>(halo).share(numbers.data());
  return {numbers.begin(), numbers.end()};
}

}  // namespace subcell
