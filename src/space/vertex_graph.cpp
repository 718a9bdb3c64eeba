#include "space/vertex_graph.hpp"

#include <algorithm>
#include <numeric>

namespace subcell {

VertexGraph::VertexGraph(const Space& space) { link(number_vertices(space)); }

VertexGraph::VertexGraph(Halo halo, const std::function<void(int, std::vector<int>&)>& append)
    : halo_(std::move(halo)) {
  for (int v = 0; v < halo_.owned() + halo_.ghosts(); ++v) {
    if (v < halo_.owned()) append(v, neighbours_);
    end_list(v);
  }
  std::vector<int>& own = cells_.emplace_back((halo_.owned() + lanes - 1) / lanes, lanes).all();
  for (int v = 0; v < std::ssize(own); ++v) own[v] = v < halo_.owned() ? v : size();
}

/// Returns the number of vertices, including ghosts.
int VertexGraph::number_vertices(const Space& space) {
  std::vector<int> numbers(space.padded(), -1);
  for (const Batches& batches : space.blocks) {
    const std::vector<int> corners = corner_nodes(batches.shape, space.degree());
    PerBatch<int>& cells = cells_.emplace_back(batches.count, static_cast<int>(corners.size()) * lanes);
    for (int batch = 0; batch < batches.count; ++batch)
      for (int k = 0; k < cells.stride(); ++k)
        numbers[cells[batch][k] = batches.dofs[batch][corners[k / lanes] * lanes + k % lanes]] = 0;
  }
  int count = 0;
  std::vector<double> at_owner(space.padded(), -1);
  for (int i = 0; i < space.owned(); ++i)
    if (numbers[i] == 0) at_owner[i] = numbers[i] = count++;
  Exchange<double>(space.halo).share(at_owner.data());
  const int owned = count;
  std::vector<PetscSFNode> owners;
  for (int i = space.owned(); i < space.local(); ++i) {
    if (numbers[i] < 0) continue;
    numbers[i] = count++;
    assert(at_owner[i] >= 0);
    owners.push_back({space.halo.owners()[i - space.owned()].rank, static_cast<int>(at_owner[i])});
  }
  numbers[space.local()] = count;
  halo_ = Halo(space.comm(), owned, owners);
  for (PerBatch<int>& cells : cells_)
    for (int& vertex : cells.all()) vertex = numbers[vertex];
  return count;
}

void VertexGraph::end_list(int vertex) {
  neighbours_.resize((neighbours_.size() + group - 1) / group * group, vertex);
  starts_.push_back(static_cast<unsigned>(neighbours_.size() / group));
}

void VertexGraph::link(int count) {
  const auto for_each_pair = [&](auto visit) {
    for (const PerBatch<int>& cells : cells_) {
      const std::vector<int>& all = cells.all();
      const auto stride = static_cast<std::size_t>(cells.stride());
      for (std::size_t first = 0; first < all.size(); first += stride)
        for (std::size_t a = 0; a < stride; ++a)
          for (std::size_t b = a % lanes; b < stride && all[first + a] < count; b += lanes)
            if (a != b) visit(all[first + a], all[first + b]);
    }
  };
  std::vector<std::size_t> ends(count + 1);
  for_each_pair([&](int vertex, int) { ++ends[vertex + 1]; });
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<int> repeated(ends.back());
  for_each_pair([&](int vertex, int other) { repeated[ends[vertex]++] = other; });

  std::vector<int> seen_by(count, -1);
  for (int vertex = 0; vertex < count; ++vertex) {
    for (std::size_t k = vertex > 0 ? ends[vertex - 1] : 0; k < ends[vertex]; ++k)
      if (std::exchange(seen_by[repeated[k]], vertex) != vertex) neighbours_.push_back(repeated[k]);
    end_list(vertex);
  }
  neighbours_.shrink_to_fit();
  starts_.shrink_to_fit();
}

}  // namespace subcell
