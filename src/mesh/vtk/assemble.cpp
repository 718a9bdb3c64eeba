#include "mesh/vtk/assemble.hpp"

#include <set>

#include "mesh/vtk/join.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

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
    if (own < 0 && name.empty()) continue;
    if (own < 0 && by_name.try_emplace(name, next).second) ++next;
    tags[part] = own >= 0 ? own : by_name[name];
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
  join_nodes(model, file, source);
  make_groups(model, file.parts);
  return model;
}

}  // namespace subcell
