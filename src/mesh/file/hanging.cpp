#include "mesh/file/hanging.hpp"

#include <set>

#include "mesh/draft.hpp"
#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"

namespace subcell {
namespace {

/// How far a hanging node may lie from its edge, over the edge's length. A mesher that follows a curved shape
/// puts it on the arc, which for an eighth of a circle is 0.1 away.
constexpr double bulge = 0.15;
/// The cosine of the largest angle between a face and those that lie against it.
constexpr double facing = 0.7;

using NodePair = std::pair<int, int>;

/// The position of a point along an edge, from 0 to 1.
double along(const std::vector<Point>& x, NodePair edge, int node) {
  const Point way = difference(x[edge.second], x[edge.first]);
  return dot(difference(x[node], x[edge.first]), way) / dot(way, way);
}

bool hangs_on(const std::vector<Point>& x, NodePair edge, int node) {
  const Point way = difference(x[edge.second], x[edge.first]);
  const double share = along(x, edge, node);
  return share > 0 && share < 1 &&
         norm(cross(difference(x[node], x[edge.first]), way)) <= bulge * dot(way, way);
}

/// Twice the area of a polygon, along its normal.
Point area_vector(const std::vector<Point>& x, const Loop& loop) {
  Point sum{};
  for (std::size_t k = 2; k < loop.size(); ++k)
    sum = difference(sum, cross(difference(x[loop[k]], x[loop[0]]), difference(x[loop[k - 1]], x[loop[0]])));
  return sum;
}

Loop node_set(Loop loop) {
  std::sort(loop.begin(), loop.end());
  return loop;
}

/// Calls `visit(edge)` for each edge of a polygon.
void for_each_side(const Loop& loop, auto visit) {
  for (std::size_t k = 0; k < loop.size(); ++k) visit(NodePair{loop[k], loop[(k + 1) % loop.size()]});
}

/// The faces that belong to one cell and to no group.
std::vector<Loop> exposed_faces(const MeshModel& model) {
  EntityTable table(model.positions.size());
  std::vector<Corners> small;  // with -1 first once the face is seen again
  std::map<Loop, Loop> large;
  const auto take = [&](const Corners& corners, bool covers) {
    if (const std::size_t number = table.insert(corners); number == small.size())
      small.push_back(covers ? Corners{-1} : corners);
    else
      small[number][0] = -1;
  };
  const auto take_loop = [&](const Loop& loop, bool covers) {
    if (loop.size() <= 4) return take(corners_of(loop), covers);
    const auto [entry, fresh] = large.try_emplace(node_set(loop), loop);
    if (covers || !fresh) entry->second.clear();
  };
  for (const ModelElements& cells : model.cells) {
    std::vector<Loop> faces = entities(cells.shape, model.dimension - 1);
    for (Loop& face : faces) {
      if (face.size() == 4) std::swap(face[2], face[3]);
      for (int& vertex : face) vertex = cells.vertex_node(vertex);
    }
    for (int cell = 0; cell < cells.size(); ++cell) {
      if (is_collapsed(cells, cell))
        for (const Loop& face : face_loops(cells, cell)) take_loop(face, false);
      else
        for (const Loop& face : faces) take(select(cells.element(cell), face), false);
    }
  }
  for (const Polytope& cell : model.polytopes) {
    if (model.dimension == 2)
      for_each_side(cell.loops[0], [&](NodePair edge) { take({edge.first, edge.second, -1, -1}, false); });
    else
      for (const Loop& face : cell.loops) take_loop(face, false);
  }
  for (const Polytope& face : grouped_faces(model)) take_loop(without_repeats(face.loops[0]), true);

  std::vector<Loop> exposed;
  for (const Corners& face : small)
    if (face[0] >= 0) exposed.emplace_back(face.begin(), std::find(face.begin(), face.end(), -1));
  for (const auto& [nodes, face] : large)
    if (!face.empty()) exposed.push_back(face);
  return exposed;
}

/// Finds the faces that are covered by smaller ones, and the nodes that hang on each edge.
class Divisions {
 public:
  explicit Divisions(const MeshModel& model) : x_(model.positions), faces_(exposed_faces(model)) {
    for (int f = 0; f < std::ssize(faces_); ++f)
      for (const int node : faces_[f]) faces_at_[node].push_back(f);
    for (const Loop& face : faces_)
      if (model.dimension == 2) follow_edge({face[0], face[1]});
    // The faces that cover one may be of several sizes, and fit together only once their edges are divided.
    for (bool news = model.dimension == 3; news;) {
      const std::size_t before = covers_.size();
      for (const Loop& face : faces_)
        if (before == 0 || !covers_.contains(node_set(face))) cover(face);
      while (share_nodes()) {
      }
      news = covers_.size() > before;
    }
  }

  /// A node that hangs, or -1.
  int example() const { return chains_.empty() ? example_ : chains_[0][1]; }

  /// A polygon with the nodes that hang on its edges.
  Loop with_nodes(const Loop& loop) const {
    Loop longer;
    for_each_side(loop, [&](NodePair edge) {
      longer.push_back(edge.first);
      const auto found = inner_.find(std::minmax(edge.first, edge.second));
      if (found == inner_.end()) return;
      const auto first = longer.insert(longer.end(), found->second.begin(), found->second.end());
      std::sort(first, longer.end(), [&](int a, int b) { return along(x_, edge, a) < along(x_, edge, b); });
      // A flat cell does not hang on itself.
      longer.erase(std::remove_if(first, longer.end(), [&](int node) { return index_of(loop, node) >= 0; }),
                   longer.end());
    });
    return longer;
  }

  /// The faces of a polyhedron, as its neighbours have them.
  std::vector<Loop> matched(const std::vector<Loop>& faces) const {
    std::vector<Loop> all;
    for (const Loop& face : faces) {
      const auto found = covers_.find(node_set(face));
      for (const Loop& part : found == covers_.end() ? std::vector<Loop>{face} : found->second)
        all.push_back(with_nodes(part));
    }
    return all;
  }

 private:
  /// In 2D: walks from one end of an edge to the other, on exposed edges that lie along it.
  void follow_edge(NodePair edge) {
    for (Loop chain{edge.first};;) {
      const int here = chain.back();
      int next = -1;
      for (const int f : faces_at_.at(here)) {
        const int other = faces_[f][0] + faces_[f][1] - here;
        if (other == edge.second && here != edge.first) {
          chain.push_back(other);
          return add_chain(chain);
        }
        const double advance =
            (along(x_, edge, other) - along(x_, edge, here)) * distance(x_[edge.first], x_[edge.second]);
        if (other != edge.second && hangs_on(x_, edge, other) &&
            advance > facing * distance(x_[here], x_[other]))
          next = other;
      }
      if (next < 0) return;
      chain.push_back(next);
    }
  }

  /// The exposed faces that lie against a face, and are connected to its first vertex. They turn as it does.
  std::vector<Loop> faces_against(const Loop& face) const {
    const Point normal = area_vector(x_, face);
    std::vector<Loop> parts;
    std::set<int> tried;
    for (Loop open{face[0]}; !open.empty();) {
      const std::vector<int>& around = faces_at_.at(open.back());
      open.pop_back();
      for (const int f : around) {
        if (&faces_[f] == &face || !tried.insert(f).second) continue;
        const Point own = area_vector(x_, faces_[f]);
        const Point centre = mean(x_, faces_[f]);
        bool inside = std::abs(dot(own, normal)) > facing * norm(own) * norm(normal);
        for_each_side(face, [&](NodePair edge) {
          const Point& start = x_[edge.first];
          inside =
              inside && dot(cross(difference(x_[edge.second], start), difference(centre, start)), normal) > 0;
        });
        if (!inside) continue;
        open.insert(open.end(), faces_[f].begin(), faces_[f].end());
        parts.push_back(faces_[f]);
        if (dot(own, normal) < 0) std::reverse(parts.back().begin(), parts.back().end());
      }
    }
    return parts;
  }

  /// In 3D: a face is covered if the rim of the faces against it runs once along its edges.
  void cover(const Loop& face) {
    const std::vector<Loop> parts = faces_against(face);
    std::set<NodePair> rim;
    for (const Loop& part : parts)
      for_each_side(with_nodes(part), [&](NodePair edge) {
        if (rim.erase({edge.second, edge.first}) == 0) rim.insert(edge);
      });
    std::vector<Loop> chains;
    bool closed = true;
    for_each_side(face, [&](NodePair edge) {
      for (Loop& chain = chains.emplace_back(1, edge.first); closed && chain.back() != edge.second;) {
        const auto step = rim.lower_bound({chain.back(), 0});
        closed = step != rim.end() && step->first == chain.back() &&
                 (step->second == edge.second || hangs_on(x_, edge, step->second));
        if (closed) chain.push_back(rim.extract(step).value().second);
      }
    });
    if (!closed || !rim.empty()) return;
    covers_[node_set(face)] = parts;
    for (const Loop& chain : chains)
      if (chain.size() > 2) add_chain(chain);
    for (const Loop& part : parts)
      for (const int node : part)
        if (index_of(face, node) < 0) example_ = node;
  }

  void add_chain(const Loop& chain) {
    inner_[std::minmax(chain.front(), chain.back())].insert(chain.begin() + 1, chain.end() - 1);
    chains_.push_back(chain);
  }

  /// Cells round an edge may divide it to different levels. This tells each edge of the nodes on its parts,
  /// and each part of those on the edge. Returns whether any was new.
  bool share_nodes() {
    bool news = false;
    for (const Loop& chain : chains_) {
      const NodePair edge = std::minmax(chain.front(), chain.back());
      std::set<int>& whole = inner_[edge];
      for (std::size_t k = 1; k < chain.size(); ++k) {
        const Range span{along(x_, edge, chain[k - 1]), along(x_, edge, chain[k])};
        const auto within = [&](int node) {
          return (along(x_, edge, node) - span.low) * (along(x_, edge, node) - span.high) < 0;
        };
        std::set<int>& part = inner_[std::minmax(chain[k - 1], chain[k])];
        for (const int node : part) news = whole.insert(node).second || news;
        for (const int node : whole) news = (within(node) && part.insert(node).second) || news;
      }
    }
    return news;
  }

  const std::vector<Point>& x_;
  std::vector<Loop> faces_;
  std::map<int, std::vector<int>> faces_at_;
  std::vector<Loop> chains_;                  ///< the nodes along a divided edge, from end to end
  std::map<NodePair, std::set<int>> inner_;   ///< the nodes within each such edge, by its ends in order
  std::map<Loop, std::vector<Loop>> covers_;  ///< by the sorted nodes of the face that they cover
  int example_ = -1;
};

/// Tells which cells of one type have the map of their vertices, to the digits of a file in text.
class Straightness {
 public:
  explicit Straightness(const ModelElements& cells)
      : cells_(cells),
        curved_(to_control_points(cells, cells.order)),
        straight_(to_control_points({{0, cells.shape, 1, cells.node_count, cells.pyramid}}, cells.order)) {}

  bool holds(const std::vector<Point>& x, int cell) const {
    const int* nodes = cells_.element(cell);
    for (int i = 0; i < curved_.rows(); ++i) {
      Point gap{};
      for (int n = 0; n < cells_.node_count; ++n)
        for (int k = 0; k < 3; ++k)
          gap[k] += (curved_(i, n) - straight_(i, n)) * (x[nodes[n]][k] - x[nodes[0]][k]);
      if (norm(gap) > 1e-3 * distance(x[nodes[0]], x[nodes[2]])) return false;
    }
    return true;
  }

 private:
  const ModelElements& cells_;
  Table curved_, straight_;
};

/// Moves to `polytopes` the elements for which `change(element)` gives loops.
void move_to_polytopes(ModelElements& elements, std::vector<Polytope>& polytopes, auto change) {
  ModelElements kept{static_cast<const ElementType&>(elements), {}, {}, {}, elements.basis};
  for (int e = 0; e < elements.size(); ++e) {
    if (std::vector<Loop> loops = change(e); loops.empty())
      copy_element(elements, e, kept);
    else
      polytopes.push_back({std::move(loops), elements.tags[e], elements.origins[e]});
  }
  elements = std::move(kept);
}

}  // namespace

std::optional<Point> take_in_hanging_nodes(MeshModel& model) {
  if (model.dimension < 2) return std::nullopt;
  const Divisions divisions(model);
  if (divisions.example() < 0) return std::nullopt;
  // These give nothing for an element that does not change.
  const auto polygon = [&](const ModelElements& elements, int e) {
    const Loop own =
        without_repeats({elements.element(e), elements.element(e) + vertex_count(elements.shape)});
    const Loop longer = divisions.with_nodes(own);
    return longer == own ? std::vector<Loop>() : std::vector<Loop>{longer};
  };
  const auto polytope = [&](const ModelElements& cells, int cell) {
    if (model.dimension == 2) return polygon(cells, cell);
    const std::vector<Loop> own = face_loops(cells, cell);
    const std::vector<Loop> matched = divisions.matched(own);
    return matched == own ? std::vector<Loop>() : matched;
  };
  for (const ModelElements& cells : model.cells) {
    if (cells.order == 1) continue;
    const Straightness straightness(cells);
    for (int cell = 0; cell < cells.size(); ++cell)
      if (!polytope(cells, cell).empty() && !straightness.holds(model.positions, cell)) return std::nullopt;
  }

  for (Polytope& cell : model.polytopes)
    cell.loops = model.dimension == 2 ? std::vector<Loop>{divisions.with_nodes(cell.loops[0])}
                                      : divisions.matched(cell.loops);
  for (ModelElements& cells : model.cells)
    move_to_polytopes(cells, model.polytopes, [&](int cell) { return polytope(cells, cell); });
  std::erase_if(model.cells, [](const ModelElements& cells) { return cells.size() == 0; });
  for (Polytope& face : model.polygons) face.loops[0] = divisions.with_nodes(face.loops[0]);
  for (ModelElements& faces : model.faces)
    if (model.dimension == 3)
      move_to_polytopes(faces, model.polygons, [&](int f) { return polygon(faces, f); });
  if (model.polytopes.empty()) return std::nullopt;
  return model.positions[divisions.example()];
}

}  // namespace subcell
