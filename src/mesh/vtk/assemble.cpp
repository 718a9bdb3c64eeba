#include "mesh/vtk/assemble.hpp"

#include <fmt/format.h>

#include <set>

#include "base/text.hpp"
#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// Calls `visit(node, part)` for each mention of a node, which it may change.
template <class Visit>
void for_each_node(std::vector<ModelElements>& all, std::vector<Polytope>& polytopes, Visit visit) {
  for (ModelElements& elements : all)
    for (std::size_t k = 0; k < elements.nodes.size(); ++k)
      visit(elements.nodes[k], elements.tags[k / elements.node_count]);
  for (Polytope& polytope : polytopes)
    for (Loop& loop : polytope.loops)
      for (int& node : loop) visit(node, polytope.tag);
}

/// Some points, in their order along a line that no mesh is aligned with.
class PointIndex {
 public:
  PointIndex(const std::vector<Point>& x, const std::vector<int>& uses) : x_(x) {
    for (int node = 0; node < std::ssize(x); ++node) {
      if (uses[node] == 0) continue;
      sorted_.emplace_back(level(x[node]), node);
      size_ = std::max(size_, norm(x[node]));
    }
    std::sort(sorted_.begin(), sorted_.end());
  }

  /// The nearest, and of those the lowest, within a share of the coordinates' size; or -1.
  int nearest(const Point& place, double share) const { return search(place, share, true); }
  /// The lowest within that share.
  int lowest(const Point& place, double share) const { return search(place, share, false); }

 private:
  static double level(const Point& x) { return dot(x, {0.7269, 0.5487, 0.4130}); }

  int search(const Point& place, double share, bool by_distance) const {
    const double reach = share * size_;
    std::pair<double, int> best{infinity, -1};
    auto next = std::lower_bound(sorted_.begin(), sorted_.end(), std::pair(level(place) - reach, 0));
    for (; next != sorted_.end() && next->first <= level(place) + reach; ++next)
      if (const double gap = distance(x_[next->second], place); gap <= reach)
        best = std::min(best, {by_distance ? gap : 0, next->second});
    return best.second;
  }

  const std::vector<Point>& x_;
  std::vector<std::pair<double, int>> sorted_;
  double size_ = 0;
};

/// Within one piece, points that coincide are the two sides of a thin wall, unless no cell shares any.
void join_nodes(MeshModel& model, const std::vector<VtkPart>& parts, bool in_pieces,
                const std::string& source) {
  std::vector<int> uses(model.positions.size());
  for_each_node(model.cells, model.polytopes, [&](int node, int) {
    if (!(norm(model.positions[node]) < 1e100))
      throw InputError(fmt::format("{}: point {} is not at a finite place. Export it again", source, node));
    ++uses[node];
  });
  const PointIndex index(model.positions, uses);
  const bool joins = in_pieces || std::all_of(uses.begin(), uses.end(), [](int count) { return count < 2; });
  std::vector<int> same(uses.size(), -1);
  const auto joined = [&](int node) {
    if (same[node] < 0) same[node] = joins ? index.lowest(model.positions[node], 1e-13) : node;
    return same[node];
  };
  for_each_node(model.cells, model.polytopes, [&](int& node, int) { node = joined(node); });

  std::set<int> astray;
  for_each_node(model.faces, model.polygons, [&](int& node, int part) {
    // Text files keep six digits.
    if (uses[node] == 0 && same[node] < 0) {
      const int exact = index.lowest(model.positions[node], 0);
      const int found = exact >= 0 ? exact : index.nearest(model.positions[node], 1e-5);
      same[node] = found < 0 ? node : joined(found);
      if (found < 0) astray.insert(part);
    }
    node = joined(node);
  });
  for (const int part : astray)
    model.warnings.push_back(fmt::format(
        "some of the faces of \"{}\" do not lie on the mesh, and are left out", excerpt(parts[part].name)));
}

/// Gives the parts that some elements use their physical tags and names, and returns the tags. Parts of one
/// name are one group.
std::map<int, int> name_parts(MeshModel& model, int dimension, const std::vector<VtkPart>& parts,
                              const std::set<int>& used) {
  int next = 1;
  for (const int part : used) next = std::max(next, parts[part].tag + 1);
  std::map<std::string, int> by_name;
  std::map<int, int> tags;
  for (const int part : used) {
    const auto& [name, own] = parts[part];
    if (own <= 0 && name.empty()) continue;
    if (own <= 0 && by_name.try_emplace(name, next).second) ++next;
    tags[part] = own > 0 ? own : by_name[name];
    model.names.push_back({dimension, tags[part], name});
  }
  return tags;
}

std::set<int> parts_of(std::vector<ModelElements>& all, std::vector<Polytope>& polytopes) {
  std::set<int> used;
  for (const ModelElements& elements : all) used.insert(elements.tags.begin(), elements.tags.end());
  for (const Polytope& polytope : polytopes) used.insert(polytope.tag);
  return used;
}

void make_groups(MeshModel& model, const std::vector<VtkPart>& parts) {
  model.cell_groups.resize(parts.size());
  for (const auto& [part, tag] :
       name_parts(model, model.dimension, parts, parts_of(model.cells, model.polytopes)))
    model.cell_groups[part] = {tag};
  const std::map<int, int> tags =
      name_parts(model, model.dimension - 1, parts, parts_of(model.faces, model.polygons));
  for (ModelElements& faces : model.faces) {
    const ModelElements all = std::exchange(faces, {static_cast<const ElementType&>(faces)});
    for (int f = 0; f < all.size(); ++f)
      if (tags.contains(all.tags[f])) copy_element(all, f, faces);
    for (int& tag : faces.tags) tag = tags.at(tag);
  }
  std::erase_if(model.polygons, [&](const Polytope& face) { return !tags.contains(face.tag); });
  for (Polytope& face : model.polygons) face.tag = tags.at(face.tag);
}

}  // namespace

MeshModel assemble_model(VtkReply file, const std::string& source) {
  MeshModel model;
  model.positions = std::move(file.positions);
  model.warnings = std::move(file.warnings);
  model.dimension = !file.polyhedra.empty() ? 3 : !file.polygons.empty() ? 2 : 0;
  for (const ModelElements& elements : file.elements)
    model.dimension = std::max(model.dimension, dimension(elements.shape));
  if (model.dimension == 0)
    throw InputError(source + ": it has no cells. Export the volume mesh with its fields");
  for (ModelElements& elements : file.elements) {
    const int codimension = model.dimension - dimension(elements.shape);
    if (codimension == 0) model.degree = std::max(model.degree, elements.order);
    if (codimension < 2) (codimension == 0 ? model.cells : model.faces).push_back(std::move(elements));
  }
  model.polytopes = std::move(model.dimension == 3 ? file.polyhedra : file.polygons);
  if (model.dimension == 3) model.polygons = std::move(file.polygons);
  join_nodes(model, file.parts, file.in_pieces, source);
  make_groups(model, file.parts);
  return model;
}

}  // namespace subcell
