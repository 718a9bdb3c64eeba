#include "mesh/poly/nodes.hpp"

#include <map>

#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// Points of a seam match if they differ by this share of their face's size, as text files keep few digits.
constexpr double seam_slack = 1e-2;

/// The largest distance between the points of two loops that run against each other, over their size.
double loop_misfit(const Polyhedra& piece, std::array<int, 2> faces, int shift, bool centred) {
  const std::span<const int> a = piece.loop(faces[0]), b = piece.loop(faces[1]);
  const std::vector<Point>& x = piece.points;
  const Point centre = mean(x, a);
  const Point offset = centred ? difference(mean(x, b), centre) : Point{};
  double gap = 0, size = 0;
  for (std::size_t k = 0; k < a.size(); ++k) {
    gap = std::max(gap, distance(difference(x[b[(a.size() + shift - k) % a.size()]], offset), x[a[k]]));
    size = std::max(size, distance(x[a[k]], centre));
  }
  return gap == 0 ? 0 : gap / size;
}

}  // namespace

PolyNodes::PolyNodes(const Polyhedra& piece, const std::string& source, MeshModel& model) : piece_(piece) {
  list_faces();
  list_corners();
  DisjointSets same(points_.size());
  for (int f = 0; f < piece.inner_faces(); ++f)
    for (const int point : piece.loop(f))
      same.unite(corner(piece.owners[f], point), corner(piece.neighbours[f], point));
  std::vector<Seam> periodic;
  for (const Seam& seam : find_seams(source)) {
    if (!coincides(seam)) {
      periodic.push_back(seam);
      continue;
    }
    for (int k = 0; k < std::ssize(piece.loop(seam.faces[0])); ++k)
      same.unite(corners(seam, k)[0], corners(seam, k)[1]);
  }
  for (int k = 0; k < std::ssize(points_); ++k) {
    const int first = same.find(k);
    nodes_.push_back(first < k ? nodes_[first] : static_cast<int>(model.positions.size()));
    if (first == k) model.positions.push_back(piece.points[points_[k]]);
  }
  if (!periodic.empty()) add_links(periodic, model);
}

void PolyNodes::list_faces() {
  const auto for_each_side = [&](auto visit) {
    for (int f = 0; f < piece_.faces(); ++f) {
      if (piece_.loop(f).empty()) continue;
      visit(f, piece_.owners[f]);
      if (f < piece_.inner_faces()) visit(f, piece_.neighbours[f]);
    }
  };
  face_starts_.resize(piece_.cells() + 1);
  for_each_side([&](int, int cell) { ++face_starts_[cell + 1]; });
  std::partial_sum(face_starts_.begin(), face_starts_.end(), face_starts_.begin());
  faces_.resize(face_starts_.back());
  std::vector<int> next = face_starts_;
  for_each_side([&](int face, int cell) { faces_[next[cell]++] = face; });
}

void PolyNodes::list_corners() {
  for (int cell = 0; cell < piece_.cells(); ++cell) {
    for (const int f : faces(cell))
      points_.insert(points_.end(), piece_.loop(f).begin(), piece_.loop(f).end());
    const auto first = points_.begin() + corner_starts_.back();
    std::sort(first, points_.end());
    points_.erase(std::unique(first, points_.end()), points_.end());
    corner_starts_.push_back(static_cast<int>(points_.size()));
  }
}

int PolyNodes::corner(int cell, int point) const {
  const auto first = points_.begin();
  return static_cast<int>(
      std::lower_bound(first + corner_starts_[cell], first + corner_starts_[cell + 1], point) - first);
}

std::array<int, 2> PolyNodes::corners(const Seam& seam, int k) const {
  const auto [a, b] = seam.faces;
  const std::size_t count = piece_.loop(a).size();
  return {corner(piece_.owners[a], piece_.loop(a)[k]),
          corner(piece_.owners[b], piece_.loop(b)[(count + seam.shift - k) % count])};
}

std::vector<PolyNodes::Seam> PolyNodes::find_seams(const std::string& source) const {
  std::map<std::int64_t, int> waiting;
  std::vector<Seam> seams;
  for (int f = piece_.inner_faces(); f < piece_.faces(); ++f) {
    const Polyhedra::Side& side = piece_.sides[f - piece_.inner_faces()];
    if (side.seam == Polyhedra::no_seam) continue;
    const auto [other, fresh] = waiting.try_emplace(side.seam, f);
    if (fresh) continue;
    Seam seam{{other->second, f}, piece_.dimension == 2 ? 1 : 0};
    const int count = static_cast<int>(piece_.loop(f).size());
    if (count != std::ssize(piece_.loop(other->second)))
      throw InputError(source +
                       ": the mesh is damaged: two faces that it joins differ in their numbers of points");
    double least = side.turns ? seam_slack : infinity;
    for (int shift = 0; piece_.dimension == 3 && shift < count; ++shift)
      if (const double misfit = loop_misfit(piece_, seam.faces, shift, true); misfit < least) {
        least = misfit;
        seam.shift = shift;
      }
    seams.push_back(seam);
  }
  return seams;
}

bool PolyNodes::coincides(const Seam& seam) const {
  return loop_misfit(piece_, seam.faces, seam.shift, false) < seam_slack;
}

// Faces that pair the same two nodes have the same motion, and so belong to one link. Seam s is taken
// forwards as 2s and backwards as 2s + 1, since its faces may come in either order.
void PolyNodes::add_links(const std::vector<Seam>& seams, MeshModel& model) const {
  using Pair = std::array<std::uint64_t, 2>;
  DisjointSets alike(2 * seams.size());
  std::map<Pair, int> pairs;
  for (int s = 0; s < 2 * std::ssize(seams); ++s)
    for (int k = 0; k < std::ssize(piece_.loop(seams[s / 2].faces[0])); ++k) {
      const std::array<int, 2> ends = corners(seams[s / 2], k);
      const Pair pair{static_cast<std::uint64_t>(nodes_[ends[s % 2]]),
                      static_cast<std::uint64_t>(nodes_[ends[1 - s % 2]])};
      if (pair[0] != pair[1]) alike.unite(s, pairs.try_emplace(pair, s).first->second);
    }
  std::map<int, GmshLink> links;
  for (const auto& [pair, s] : pairs)
    if (alike.find(s) % 2 == 0) links[alike.find(s)].pairs.push_back(pair);
  for (auto& [first, link] : links) model.links.emplace_back(std::move(link)).dimension = -1;
  model.node_tags.resize(model.positions.size());
  std::iota(model.node_tags.begin(), model.node_tags.end(), 0);
}

Loop PolyNodes::loop(int face, int cell) const {
  Loop nodes;
  nodes.reserve(piece_.loop(face).size());
  for (const int point : piece_.loop(face)) nodes.push_back(nodes_[corner(cell, point)]);
  if (cell != piece_.owners[face]) std::reverse(nodes.begin(), nodes.end());
  return nodes;
}

}  // namespace subcell
