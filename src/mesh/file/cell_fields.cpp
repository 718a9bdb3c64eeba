#include "mesh/file/cell_fields.hpp"

#include <fmt/format.h>

#include "mesh/draft.hpp"
#include "mesh/file/cell_flows.hpp"
#include "mesh/file/gradients.hpp"
#include "mesh/file/mesh_file.hpp"
#include "mesh/validate.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

std::vector<Point> columns(const std::vector<double>& values, std::size_t width,
                           const std::vector<int>& chosen) {
  std::vector<Point> picked(values.size() / width);
  for (std::size_t i = 0; i < picked.size(); ++i)
    for (std::size_t k = 0; k < chosen.size(); ++k) picked[i][k] = values[i * width + chosen[k]];
  return picked;
}

void append_derived(const DerivedNodes& derived, std::vector<Point>& values) {
  std::size_t term = 0;
  for (const std::size_t end : derived.ends) {
    Point sum{};
    for (; term < end; ++term)
      for (int k = 0; k < 3; ++k) sum[k] += derived.terms[term].second * values[derived.terms[term].first][k];
    values.push_back(sum);
  }
}

}  // namespace

CellFields::CellFields(OpenFile file, const Mesh& draft, std::vector<std::vector<int>> mirrored,
                       std::vector<Face> faces)
    : file_(std::move(file)),
      comm_(draft.comm),
      source_(draft.source),
      embedding_(draft.embedding),
      mirrored_(std::move(mirrored)),
      faces_(std::move(faces)) {}

/// Leaves `at_nodes` empty if the cells' values are the data.
CellFields::Values CellFields::pick(const FileField& field, const std::vector<int>& components,
                                    const std::string& name) const {
  const MeshModel& model = file_.model;
  Values values{{}, columns(field.on_elements, field.components, components)};
  if (!field.from_cells) {
    values.at_nodes = columns(field.at_nodes, field.components, components);
    append_derived(model.derived, values.at_nodes);
  }
  for (const ModelElements& cells : model.cells) {
    for (std::size_t k = 0; k < cells.nodes.size(); ++k) {
      const std::size_t node = cells.nodes[k];
      if (std::isfinite(norm(field.from_cells ? values.on_elements[cells.origins[k / cells.node_count]]
                                              : values.at_nodes[node])))
        continue;
      const std::string where = field.from_cells ? "on the cell with a corner"
                                : node < model.node_tags.size()
                                    ? fmt::format("at node {},", model.node_tags[node])
                                    : "at the node";
      throw InputError(fmt::format("{}: the field \"{}\" has no finite value {} at {}. Export it everywhere",
                                   source_, name, where, describe(model.positions[node], model.dimension)));
    }
  }
  return values;
}

MeshField CellFields::on_cells(const Values& values, int width, bool with_gradients) const {
  const MeshModel& model = file_.model;
  MeshField field{width, values.at_nodes.empty(), {}, {}};
  std::vector<FaceSample> samples;
  for (std::size_t f = 0; !values.on_elements.empty() && f < faces_.size(); ++f) {
    const Point& value = values.on_elements[faces_[f].origin];
    const bool given = std::isfinite(norm(value));
    field.faces.push_back({given ? value : Point{NAN}, value == values.on_elements[faces_[f].cell_origin]});
    if (given && !field.faces.back().copied) samples.push_back({&faces_[f].vertices, value});
  }
  std::vector<CellGradient> gradients;
  if (field.from_cells && with_gradients) gradients = fit_gradients(model, values.on_elements, samples);

  for (auto cells = model.cells.begin(); cells != model.cells.end();) {
    const Shape shape = cells->shape;
    std::vector<double>& block = field.blocks.emplace_back();
    for (; cells != model.cells.end() && cells->shape == shape; ++cells) {
      const CellTransform transform(to_control_points(*cells, model.degree), width);
      std::vector<double> nodal(static_cast<std::size_t>(cells->node_count) * width);
      for (int cell = 0; cell < cells->size(); ++cell) {
        const int origin = cells->origins[cell];
        for (int n = 0; n < cells->node_count; ++n) {
          const int node = cells->element(cell)[n];
          const Point& value = field.from_cells ? values.on_elements[origin] : values.at_nodes[node];
          for (int k = 0; k < width; ++k)
            nodal[n * width + k] =
                value[k] + (gradients.empty() ? 0 : gradients[origin].change(k, model.positions[node]));
        }
        transform.append(nodal.data(), block);
      }
    }
    mirror_cells(shape, model.degree, mirrored_[field.blocks.size() - 1], width, block);
  }
  return field;
}

MeshField CellFields::scalar(const std::string& name, int component, int frame) {
  const FileField field = file_.fields->read(name, frame);
  require_scalar(source_, name, field.components, component);
  return on_cells(pick(field, {std::max(component, 0)}, name), 1, false);
}

MeshField CellFields::velocity(const std::string& name, int frame) {
  const FileField field = file_.fields->read(name, frame);
  const int dim = file_.model.dimension;
  require_vector(source_, name, field.components, dim);
  std::vector<int> components(field.components);
  for (int k = 0; k < field.components; ++k) components[k] = field.components == 3 ? embedding_.axes[k] : k;
  if (const double share = relative_size_along(field, {components.begin() + dim, components.end()});
      share > 0.01 && !std::exchange(warned_, true))
    warn(comm_, fmt::format("{}: the field \"{}\" points out of the {}D mesh, by up to {:.0f}% of its "
                            "largest speed. That part is left out",
                            source_, name, dim, 100 * share));
  components.resize(dim);
  return on_cells(pick(field, components, name), dim, true);
}

MeshField CellFields::flows(const std::string& name, int frame) {
  require_whole_cells(file_.model, source_, name);
  return flows_in_cells(file_.model, file_.fields->read(name, frame), mirrored_);
}

}  // namespace subcell
