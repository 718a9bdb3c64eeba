#include "mesh/file/arrays.hpp"

#include <fmt/format.h>

#include "subcell/error.hpp"

namespace subcell {
namespace {

void require_numbers(const std::vector<int>& numbers, std::size_t count, const std::string& user,
                     const char* things) {
  for (const int number : numbers)
    if (number < 0 || static_cast<std::size_t>(number) >= count)
      throw InputError(fmt::format("{}: {} has the number {}, but the {} are numbered from 0 to {}",
                                   arrays_source, user, number, things, static_cast<long>(count) - 1));
}

/// Adds a cell or a face. Returns false if no shape of that dimension has so many points.
bool add_any_shape(int dim, Loop points, int tag, int origin, std::vector<ModelElements>& simple,
                   std::vector<Polytope>& polygons) {
  if (dim == 2 && points.size() > 4) return polygons.push_back({{points}, tag, origin}), true;
  if (dim == 3 && points.size() == 5) points.resize(8, points.back());  // a pyramid
  for (const Shape shape : {Shape::vertex, Shape::segment, Shape::triangle, Shape::quadrilateral,
                            Shape::tetrahedron, Shape::hexahedron, Shape::prism})
    if (dimension(shape) == dim && vertex_count(shape) == std::ssize(points))
      return add_element(simple, shape, points, tag, origin), true;
  return false;
}

/// Returns each cell's entry of MeshModel::cell_groups.
std::vector<int> add_regions(const MeshArrays& arrays, MeshModel& model) {
  std::vector<int> entries(arrays.cells.size());
  model.cell_groups = {{}};
  for (const auto& [name, cells] : arrays.regions) {
    require_numbers(cells, entries.size(), fmt::format("the region \"{}\"", name), "cells");
    const int tag =
        model.names.emplace_back(GroupName{model.dimension, static_cast<int>(model.names.size()) + 1, name})
            .tag;
    std::map<int, int> with_tag;
    for (const int cell : cells) {
      const auto [entry, fresh] = with_tag.try_emplace(entries[cell], model.cell_groups.size());
      if (fresh) model.cell_groups.emplace_back(std::vector(model.cell_groups[entries[cell]])).push_back(tag);
      entries[cell] = entry->second;
    }
  }
  return entries;
}

}  // namespace

MeshModel model_of(const MeshArrays& arrays) {
  MeshModel model;
  const int dim = model.dimension = arrays.dimension;
  if (dim < 1 || dim > 3 || arrays.cells.empty())
    throw InputError(fmt::format("{} needs cells, and a dimension from 1 to 3", arrays_source));
  model.positions = arrays.points;
  const std::vector<int> regions = add_regions(arrays, model);
  int origin = 0;
  for (const std::vector<int>& cell : arrays.cells) {
    if (!std::ranges::all_of(cell,
                             [&](int point) { return point >= 0 && point < std::ssize(arrays.points); }))
      require_numbers(cell, arrays.points.size(), fmt::format("cell {}", origin), "points");
    if (!add_any_shape(dim, cell, regions[origin], origin, model.cells, model.polytopes))
      throw InputError(fmt::format("{}: cell {} has {} points, as no cell in {}D does", arrays_source, origin,
                                   cell.size(), dim));
    ++origin;
  }
  int tag = 0;
  for (const auto& [name, faces] : arrays.groups) {
    const std::string user = fmt::format("a face of the group \"{}\"", name);
    model.names.push_back({dim - 1, ++tag, name});
    for (const std::vector<int>& face : faces) {
      require_numbers(face, arrays.points.size(), user, "points");
      if (!add_any_shape(dim - 1, face, tag, origin++, model.faces, model.polygons))
        throw InputError(fmt::format("{}: {} has {} points, as no face in {}D does", arrays_source, user,
                                     face.size(), dim));
    }
  }
  return model;
}

}  // namespace subcell
