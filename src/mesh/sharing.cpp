#include "mesh/sharing.hpp"

#include <algorithm>

#include "mesh/exchange.hpp"
#include "mesh/indices.hpp"
#include "mesh/topology.hpp"

namespace subcell {
namespace {

/// One rank's copy of a point, identified on all ranks by the sorted ids of its vertices.
struct Copy {
  std::array<std::int64_t, 4> key;
  PetscSFNode place;
  Point reach;  ///< tells twins apart: see `reach` in topology.hpp
};

struct Answer {
  PetscSFNode owner;
  PetscInt copies;
};

std::vector<Copy> surface_points(const Mesh& mesh, const std::vector<BoundaryFace>& open) {
  const int rank = rank_of(mesh.comm);
  std::vector<Copy> copies;
  for (const BoundaryFace& face : open) {
    const CellBlock& block = mesh.blocks[face.block];
    const std::vector<int>& corners = entities(block.shape, mesh.dimension - 1)[face.face];
    for (int k = 0; k < mesh.dimension; ++k) {
      const auto& local = entities(block.shape, k);
      for (std::size_t e = 0; e < local.size(); ++e) {
        if (!std::includes(corners.begin(), corners.end(), local[e].begin(), local[e].end())) continue;
        Copy copy{{-1, -1, -1, -1}, {rank, cell_points(block, k, face.cell)[e]}, {}};
        if (mesh.twins) copy.reach = reach(mesh, block, face.cell, local[e]);
        for (std::size_t i = 0; i < local[e].size(); ++i)
          copy.key[i] = vertex_id(mesh, block, face.cell, local[e][i]);
        std::sort(copy.key.begin(), copy.key.end());
        copies.push_back(copy);
      }
    }
  }
  std::sort(copies.begin(), copies.end(),
            [](const Copy& a, const Copy& b) { return a.place.index < b.place.index; });
  const auto same = [](const Copy& a, const Copy& b) { return a.place.index == b.place.index; };
  copies.erase(std::unique(copies.begin(), copies.end(), same), copies.end());
  return copies;
}

/// Finds the owner of each copy. They arrive by ascending rank, so a point's last copy is the owner's.
std::vector<Answer> match(const std::vector<Copy>& copies) {
  const std::vector<int> order = argsort(copies.size(), [&](int i) { return copies[i].key; });
  std::vector<Answer> answers(copies.size());
  for (std::size_t begin = 0, end = 0; begin < order.size(); begin = end) {
    while (end < order.size() && copies[order[end]].key == copies[order[begin]].key) ++end;
    for (std::size_t i = begin; i < end; ++i)
      for (std::size_t j = begin; j < end; ++j)
        if (same_reach(copies[order[i]].reach, copies[order[j]].reach))
          answers[order[i]] = {copies[order[j]].place, answers[order[i]].copies + 1};
  }
  return answers;
}

}  // namespace

// All copies of a point meet on a rank that a hash of its key picks.
Sharing find_sharing(const Mesh& mesh, const std::vector<BoundaryFace>& open) {
  const int ranks = size_of(mesh.comm);
  if (ranks == 1) return {};
  const std::vector<Copy> copies = surface_points(mesh, open);
  std::vector<int> meeting(copies.size());
  for (std::size_t i = 0; i < copies.size(); ++i)
    meeting[i] =
        static_cast<int>((static_cast<std::uint64_t>(copies[i].key[3]) * 0x9e3779b97f4a7c15 >> 32) % ranks);
  const AllToAll exchange(mesh.comm, meeting);
  const std::vector<Answer> answers = exchange.reply(match(exchange.send(copies)));

  Sharing sharing;
  for (std::size_t i = 0; i < copies.size(); ++i) {
    if (answers[i].copies == 1) continue;
    sharing.shared.push_back(copies[i].place.index);
    if (answers[i].owner.rank == copies[i].place.rank) continue;
    sharing.leaves.push_back(copies[i].place.index);
    sharing.owners.push_back(answers[i].owner);
  }
  return sharing;
}

}  // namespace subcell
