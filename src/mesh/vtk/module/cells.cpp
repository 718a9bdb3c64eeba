#include "mesh/vtk/module/cells.hpp"

#include <fmt/format.h>
#include <vtkCell.h>
#include <vtkCellData.h>
#include <vtkDataArray.h>
#include <vtkIdList.h>
#include <vtkNew.h>
#include <vtkPointData.h>
#include <vtkUnstructuredGrid.h>

#if __has_include(<vtkCellTypeUtilities.h>)  // since VTK 9.6
#include <vtkCellTypeUtilities.h>
using CellTypeNames = vtkCellTypeUtilities;
#else
#include <vtkCellTypes.h>
using CellTypeNames = vtkCellTypes;
#endif

namespace subcell {
namespace {

std::vector<double> tags_of(vtkDataSet* data) {
  std::vector<double> tags;
  for (const char* name : tag_arrays) {
    vtkDataArray* array = tags.empty() ? data->GetCellData()->GetArray(name) : nullptr;
    for (vtkIdType cell = 0; array != nullptr && cell < array->GetNumberOfTuples(); ++cell)
      tags.push_back(array->GetComponent(cell, 0));
  }
  return tags;
}

/// The type that a cell has, with the shape functions that VTK gives it.
ModelElements type_of(vtkCell* cell) {
  const int count = static_cast<int>(cell->GetNumberOfPoints());
  const int dim = cell->GetCellDimension();
  const int edges = dim < 2 ? dim : cell->GetNumberOfEdges();
  const std::map<std::pair<int, int>, Shape> shapes{
      {{0, 0}, Shape::vertex},        {{1, 1}, Shape::segment},     {{2, 3}, Shape::triangle},
      {{2, 4}, Shape::quadrilateral}, {{3, 6}, Shape::tetrahedron}, {{3, 8}, Shape::hexahedron},
      {{3, 9}, Shape::prism},         {{3, 12}, Shape::hexahedron}};
  const auto shape = shapes.find({dim, edges});
  if (shape == shapes.end() || cell->GetCellType() == VTK_TRIANGLE_STRIP)
    throw BadFile(fmt::format("it has cells of the type {}, which are not supported",
                              CellTypeNames::GetClassNameFromTypeId(cell->GetCellType())));
  ModelElements type{{cell->GetCellType(), shape->second, 1, count, edges == 8}};
  const int vertices = type.pyramid ? 5 : vertex_count(type.shape);
  if (count < vertices || (cell->IsLinear() != 0 && count != vertices))
    throw BadFile(fmt::format("it is damaged: a {} has {} points. Export it again",
                              type.pyramid ? "pyramid" : name(type.shape), count));
  if (count == vertices) return type;
  for (type.order = 2; node_count(type.shape, type.order) < count; ++type.order)
    if (type.order == max_geometry_degree)
      throw BadFile(fmt::format("its geometry is of an order above the limit of {}", max_geometry_degree));
  std::vector<double> weights(count);
  for (const Point& xi : control_points(type.shape, type.order)) {
    cell->InterpolateFunctions(xi.data(), weights.data());
    type.basis.insert(type.basis.end(), weights.begin(), weights.end());
  }
  return type;
}

class CellReader {
 public:
  CellReader(vtkDataSet* data, VtkReply& reply)
      : data_(data), reply_(reply), first_(static_cast<int>(reply.positions.size())) {}

  /// Returns its dimension.
  int add(vtkIdType cell, int part, int origin) {
    const int type = data_->GetCellType(cell);
    if (type == VTK_EMPTY_CELL || type == VTK_POLY_VERTEX || type == VTK_POLY_LINE) return 0;
    data_->GetCellPoints(cell, ids_);
    Loop nodes = nodes_of(ids_);
    if (type == VTK_POLYHEDRON || type == VTK_PENTAGONAL_PRISM || type == VTK_HEXAGONAL_PRISM) {
      reply_.polyhedra.push_back({faces_of(cell, type), part, origin});
      return 3;
    }
    if (type == VTK_POLYGON && nodes.size() > 4) {
      reply_.polygons.push_back({{nodes}, part, origin});
      return 2;
    }
    for (std::size_t k = 2; (type == VTK_PIXEL || type == VTK_VOXEL) && k + 1 < nodes.size(); k += 4)
      std::swap(nodes[k], nodes[k + 1]);
    auto own =
        std::find_if(reply_.elements.begin(), reply_.elements.end(), [&](const ModelElements& elements) {
          return elements.number == type && elements.node_count == std::ssize(nodes);
        });
    if (own == reply_.elements.end()) own = reply_.elements.insert(own, type_of(data_->GetCell(cell)));
    own->nodes.insert(own->nodes.end(), nodes.begin(), nodes.end());
    own->tags.push_back(part);
    own->origins.push_back(origin);
    return dimension(own->shape);
  }

 private:
  int node(vtkIdType point) const {
    if (point < 0 || point >= data_->GetNumberOfPoints())
      throw BadFile(
          fmt::format("it is damaged: a cell names point {}, which is not there. Export it again", point));
    return first_ + static_cast<int>(point);
  }

  Loop nodes_of(vtkIdList* points) const {
    Loop nodes(points->GetNumberOfIds());
    for (std::size_t k = 0; k < nodes.size(); ++k) nodes[k] = node(points->GetId(static_cast<vtkIdType>(k)));
    return nodes;
  }

  std::vector<Loop> faces_of(vtkIdType cell, int type) {
    std::vector<Loop> faces;
    if (type == VTK_POLYHEDRON) {
      // The number of faces, and then each as its number of points and those.
      vtkUnstructuredGrid::SafeDownCast(data_)->GetFaceStream(cell, ids_);
      for (vtkIdType at = 1; at < ids_->GetNumberOfIds();) {
        Loop& face = faces.emplace_back();
        for (vtkIdType left = ids_->GetId(at++); left > 0 && at < ids_->GetNumberOfIds(); --left)
          face.push_back(node(ids_->GetId(at++)));
      }
    } else {
      vtkCell* prism = data_->GetCell(cell);
      for (int f = 0; f < prism->GetNumberOfFaces(); ++f)
        faces.push_back(nodes_of(prism->GetFace(f)->GetPointIds()));
    }
    if (faces.size() < 4 ||
        std::any_of(faces.begin(), faces.end(), [](const Loop& face) { return face.size() < 3; }))
      throw BadFile("it is damaged: a polyhedron lacks faces. Export it again");
    return faces;
  }

  vtkDataSet* data_;
  VtkReply& reply_;
  int first_;
  vtkNew<vtkIdList> ids_;
};

}  // namespace

void tag_cells(DataSet& set, const std::vector<double>& tags) {
  std::map<int, int> parts;
  for (const double tag : tags) {
    const auto [part, fresh] = parts.try_emplace(tag_of(tag), set.parts.size());
    if (fresh) set.parts.push_back({"", part->first});
    set.part_of.push_back(part->second);
  }
}

int add_data_set(DataSet set, int first_origin, VtkReply& reply) {
  vtkDataSet* data = set.data;
  if (data->GetPointData()->GetRationalWeights() != nullptr)
    throw BadFile("it has rational cells, which are not supported");
  CellReader reader(data, reply);
  for (vtkIdType point = 0; point < data->GetNumberOfPoints(); ++point)
    data->GetPoint(point, reply.positions.emplace_back().data());
  if (set.parts.empty() && set.part.name.empty()) tag_cells(set, tags_of(data));
  if (set.parts.empty()) set.parts = {set.part};
  const auto first_part = static_cast<int>(reply.parts.size());
  reply.parts.insert(reply.parts.end(), set.parts.begin(), set.parts.end());
  reply.structured = reply.structured || set.structured;
  vtkDataArray* ghosts = data->GetCellData()->GetArray(vtkDataSetAttributes::GhostArrayName());
  int dimension = 0;
  for (vtkIdType cell = 0; cell < data->GetNumberOfCells(); ++cell) {
    if (ghosts != nullptr && (tag_of(ghosts->GetComponent(cell, 0)) &
                              (vtkDataSetAttributes::DUPLICATECELL | vtkDataSetAttributes::HIDDENCELL)) != 0)
      continue;
    const int part = first_part + (set.part_of.empty() ? 0 : set.part_of.at(cell));
    dimension = std::max(dimension, reader.add(cell, part, first_origin + static_cast<int>(cell)));
  }
  return dimension;
}

}  // namespace subcell
