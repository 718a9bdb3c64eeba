#include "mesh/file/cell_flows.hpp"

#include <fmt/format.h>

#include "element/unit_flux.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/poly/flow_case.hpp"
#include "mesh/validate.hpp"
#include "subcell/error.hpp"

namespace subcell {

bool is_flow_field(const Mesh& mesh, const std::string& name) {
  return mesh.flow_case && mesh.flow_case->contents.has_flows(name);
}

void require_whole_cells(const MeshModel& model, const std::string& source, const std::string& name) {
  std::size_t parts = 0, cells = 0;
  for (const ModelElements& own : model.cells) {
    parts += own.size();
    for (const int origin : own.origins) cells = std::max<std::size_t>(cells, origin + 1);
  }
  if (model.polytopes.empty() && model.derived.ends.empty() && parts == cells) return;
  throw InputError(
      fmt::format("{}: finite elements would have to split some of its cells, which have hanging nodes or no "
                  "simple shape, "
                  "and \"{}\" has no flows inside those. Give -degree 0",
                  source, name));
}

MeshField flows_in_cells(const MeshModel& model, const FileField& flows,
                         const std::vector<std::vector<int>>& mirrored) {
  const int dim = model.dimension;
  MeshField field{2 * dim, true, {}, {}};
  for (const ModelElements& cells : model.cells) {
    std::vector<double>& block = field.blocks.emplace_back();
    const std::vector<Point> vertices = control_points(cells.shape, 1);
    for (const std::size_t origin : cells.origins) {
      for (const Point& xi : vertices) {
        Point v{};
        for (int face = 0; face < face_count(cells.shape); ++face) {
          const Point unit = unit_flux(cells.shape, face, xi);
          for (int k = 0; k < dim; ++k) v[k] += flows.on_elements[origin * flows.components + face] * unit[k];
        }
        block.insert(block.end(), v.begin(), v.begin() + dim);
        block.insert(block.end(), xi.begin(), xi.begin() + dim);
      }
    }
    mirror_cells(cells.shape, 1, mirrored[field.blocks.size() - 1], 2 * dim, block);
  }
  return field;
}

void pull_back_flows(const Mesh& mesh, MeshField& field) {
  const std::size_t dim = mesh.dimension;
  for (std::size_t b = 0; b < mesh.blocks.size(); ++b) {
    const Shape shape = mesh.blocks[b].shape;
    const std::size_t vertices = vertex_count(shape);
    const std::vector<double> both = std::exchange(field.blocks[b], {});
    for (std::size_t first = 0; first < both.size(); first += 2 * dim * vertices) {
      const auto at = [&](std::size_t vertex, std::size_t half) {
        Point value{};
        std::copy_n(&both[first + (2 * vertex + half) * dim], dim, value.begin());
        return value;
      };
      Jacobian old = identity_jacobian;  // the file's reference coordinates, by the present ones
      for (std::size_t k = 0; k < dim; ++k) {
        Index unit{};
        unit[k] = 1;
        old[k] = difference(at(node_number(shape, 1, unit), 1), at(0, 1));
      }
      const double sign = determinant(old) < 0 ? -1 : 1;
      for (std::size_t v = 0; v < vertices; ++v)
        for (std::size_t k = 0; k < dim; ++k)
          field.blocks[b].push_back(sign * dot(cross(old[(k + 1) % 3], old[(k + 2) % 3]), at(v, 0)));
    }
  }
  field.components = mesh.dimension;
}

}  // namespace subcell
