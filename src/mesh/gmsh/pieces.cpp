#include "mesh/gmsh/pieces.hpp"

#include <algorithm>
#include <map>
#include <tuple>

#include "mesh/indices.hpp"

namespace subcell {
namespace {

/// Joins the cells of a part that share a face. They are known by their places in `order`.
DisjointSets connect(const std::vector<PartitionedCell>& cells, const std::vector<int>& order) {
  std::vector<std::pair<std::array<int, 5>, int>> faces;
  for (int place = 0; place < std::ssize(order); ++place) {
    const PartitionedCell& cell = cells[order[place]];
    const ModelElements& all = *cell.elements;
    for (int face = 0; face < face_count(all.shape); ++face) {
      std::array<int, 5> key{-1, -1, -1, -1, cell.part};
      const Barycentric coordinate = barycentric(all.shape, face);
      int vertex = 0;
      int count = 0;
      for_each_node(all.shape, 1, [&](const Index& at) {
        if (coordinate.at(at, 1) == 0) key[count++] = all.element(cell.index)[all.vertex_node(vertex)];
        ++vertex;
      });
      std::sort(key.begin(), key.end() - 1, std::greater());
      faces.emplace_back(key, place);
    }
  }
  std::sort(faces.begin(), faces.end());
  DisjointSets pieces(cells.size());
  for (std::size_t f = 1; f < faces.size(); ++f)
    if (faces[f].first == faces[f - 1].first) pieces.unite(faces[f].second, faces[f - 1].second);
  return pieces;
}

}  // namespace

// Parts and pieces are ranked by their first cells. Parts that are in one piece come before all others, and
// lone cells come last in their part, unless it starts with one.
std::vector<int> number_pieces(const std::vector<PartitionedCell>& cells) {
  const std::vector<int> order = argsort(cells.size(), [&](int c) {
    return std::tuple(cells[c].group, cells[c].elements->shape, cells[c].number);
  });
  DisjointSets sets = connect(cells, order);
  std::map<int, int> sizes;                // of the pieces, by their first places
  std::map<int, std::vector<int>> pieces;  // of each part
  for (int place = 0; place < std::ssize(order); ++place)
    if (++sizes[sets.find(place)] == 1) pieces[cells[order[place]].part].push_back(place);

  std::vector<std::tuple<bool, int, bool, int>> ranked;
  for (const auto& [part, own] : pieces)
    for (const int piece : own)
      ranked.emplace_back(own.size() > 1, own[0], piece != own[0] && sizes[piece] == 1, piece);
  std::sort(ranked.begin(), ranked.end());
  std::vector<int> numbers(cells.size());
  for (int n = 0; n < std::ssize(ranked); ++n) numbers[order[std::get<3>(ranked[n])]] = n;
  for (int place = 0; place < std::ssize(order); ++place)
    numbers[order[place]] = numbers[order[sets.find(place)]];
  return numbers;
}

}  // namespace subcell
