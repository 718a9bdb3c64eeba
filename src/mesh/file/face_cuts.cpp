#include "mesh/file/face_cuts.hpp"

#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"

namespace subcell {
namespace {

std::vector<Triangle> fan(Loop face, int hub) {
  std::rotate(face.begin(), std::find(face.begin(), face.end(), hub), face.end());
  std::vector<Triangle> parts;
  for (std::size_t k = 2; k < face.size(); ++k) parts.push_back({hub, face[k - 1], face[k]});
  return parts;
}

}  // namespace

FaceCuts::FaceCuts(const MeshModel& model, const std::vector<int>& same)
    : model_(model),
      same_(same),
      levels_(same.size(), infinity),
      table_(same.size()),
      class_sizes_(same.size()) {
  for (const int own : same) ++class_sizes_[own];
  for (std::size_t node = 0; node < same.size(); ++node)
    levels_[same[node]] =
        std::min(levels_[same[node]], dot(model.positions[node], {1, 0.7548776662, 0.5698402910}));
  for (const ModelElements& cells : model.cells) {
    firsts_.push_back(static_cast<int>(split_.size()));
    for (int cell = 0; cell < cells.size(); ++cell)
      cells.shape == Shape::tetrahedron ? add_cell({}, false)
                                        : add_cell(face_loops(cells, cell), is_collapsed(cells, cell));
  }
  for (const Polytope& cell : model.polytopes) add_cell(cell.loops, true);
  find_given_cuts();
  spread();
}

Corners FaceCuts::key(const Loop& face) const {
  Corners corners = corners_of(face);
  for (std::size_t k = 0; k < face.size(); ++k) corners[k] = same_[face[k]];
  return corners;
}

void FaceCuts::add_cell(const std::vector<Loop>& faces, bool split) {
  for (const Loop& face : faces) {
    if (face.size() != 4) continue;
    const PetscInt number = table_.insert(key(face));
    if (number == std::ssize(quadrilaterals_))
      quadrilaterals_.push_back({{face[0], face[1], face[2], face[3]}});
    std::array<int, 2>& cells = quadrilaterals_[number].cells;
    cells[cells[0] < 0 ? 0 : 1] = static_cast<int>(split_.size());
  }
  split_.push_back(split);
}

/// Finds the quadrilaterals that have only one cell and lie against two triangles, which fix their cut.
void FaceCuts::find_given_cuts() {
  std::vector<bool> exposed(same_.size());
  for (const Quadrilateral& face : quadrilaterals_)
    for (const int node : face.vertices)
      if (face.cells[1] < 0) exposed[same_[node]] = true;
  EntityTable triangles(same_.size());
  const auto is_exposed = [&](int node) { return exposed[same_[node]]; };
  const auto take = [&](const std::vector<Loop>& faces) {
    for (const Loop& face : faces)
      if (face.size() == 3 && std::all_of(face.begin(), face.end(), is_exposed)) triangles.insert(key(face));
  };
  for (const ModelElements& cells : model_.cells)
    for (int cell = 0; cell < cells.size(); ++cell)
      if (std::any_of(cells.element(cell), cells.element(cell) + 4, is_exposed))
        take(face_loops(cells, cell));
  for (const Polytope& cell : model_.polytopes) take(cell.loops);

  for (Quadrilateral& face : quadrilaterals_) {
    const auto has = [&](int first) {
      return triangles.find(key({face.vertices[first], face.vertices[(first + 1) % 4],
                                 face.vertices[(first + 2) % 4]})) >= 0;
    };
    for (int first = 0; face.cells[1] < 0 && first < 2; ++first) {
      if (!has(first) || !has(first + 2)) continue;
      face.cut_from = same_[face.vertices[first]];
      face.given = true;
      split_[face.cells[0]] = true;
    }
  }
}

/// Splits all cells joined by quadrilaterals to a split one: no cell may have some whole and others cut.
void FaceCuts::spread() {
  DisjointSets joined(split_.size());
  for (const Quadrilateral& face : quadrilaterals_)
    if (face.cells[1] >= 0) joined.unite(face.cells[0], face.cells[1]);
  for (int cell = 0; cell < std::ssize(split_); ++cell)
    if (split_[cell]) split_[joined.find(cell)] = true;
  for (int cell = 0; cell < std::ssize(split_); ++cell) split_[cell] = split_[joined.find(cell)];
}

void FaceCuts::choose(const Loop& face, const std::function<double(const std::vector<Triangle>&)>& merit) {
  if (face.size() == 3 || (face.size() == 4 && quadrilaterals_[table_.find(key(face))].given) ||
      std::all_of(face.begin(), face.end(), [&](int node) { return class_sizes_[same_[node]] > 1; }))
    return;
  double best = merit(triangles(face));
  for (const int hub : face) {
    if (const double own = merit(fan(face, hub)); own > best + 1e-9 * std::abs(best)) {
      best = own;
      hubs_[{face.begin(), face.end()}] = hub;
    }
  }
}

std::vector<Triangle> FaceCuts::triangles(const Loop& face) {
  if (const auto hub = hubs_.empty() ? hubs_.end() : hubs_.find({face.begin(), face.end()});
      hub != hubs_.end())
    return fan(face, hub->second);
  const std::vector<Point>& x = model_.positions;
  // Both cells of a face see the same loop.
  Loop loop = face;
  std::rotate(loop.begin(),
              std::min_element(loop.begin(), loop.end(), [&](int a, int b) { return before(a, b); }),
              loop.end());
  const bool reversed = before(loop.back(), loop[1]);
  if (reversed) std::reverse(loop.begin() + 1, loop.end());
  std::vector<Triangle> parts;
  if (loop.size() == 4) {
    const auto worse = [&](int k) {
      const std::vector<Triangle> halves = fan(loop, loop[k]);
      return std::min(quality(x, halves[0], loop), quality(x, halves[1], loop));
    };
    int& cut_from = quadrilaterals_[table_.find(key(loop))].cut_from;
    if (cut_from < 0) cut_from = same_[loop[worse(0) < 0.3 * worse(1) ? 1 : 0]];
    parts = fan(loop, loop[cut_from == same_[loop[0]] || cut_from == same_[loop[2]] ? 0 : 1]);
  } else {
    parts = triangulate(x, loop);
  }
  for (Triangle& part : parts)
    if (reversed) std::swap(part[1], part[2]);
  return parts;
}

}  // namespace subcell
