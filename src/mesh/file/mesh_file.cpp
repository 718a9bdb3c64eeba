#include "mesh/file/mesh_file.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cctype>

#include "base/text.hpp"
#include "mesh/file/cell_flows.hpp"
#include "mesh/poly/imported_case.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// A name as it can be typed in a formula.
std::string as_word(std::string name) {
  std::replace_if(
      name.begin(), name.end(), [](unsigned char c) { return std::isalnum(c) == 0; }, '_');
  return name;
}

}  // namespace

std::string list_fields(const FileContents& contents) {
  std::vector<std::string> items;
  for (const auto& [name, count, flows] : contents.names)
    items.push_back(
        fmt::format("\"{}\"", excerpt(name)) +
        (flows       ? " (flows through the faces)"
         : count > 1 ? fmt::format(" ({} components)", count)
                     : "") +
        (flows || as_word(name) == name ? "" : fmt::format(" ({} in a formula)", as_word(excerpt(name)))));
  return items.empty() ? "It has no fields at all" : fmt::format("Its fields are {}", fmt::join(items, ", "));
}

void require_field(const std::string& source, const FileContents& contents, const std::string& name) {
  if (std::none_of(contents.names.begin(), contents.names.end(),
                   [&](const FieldName& field) { return field.name == name; }))
    throw InputError(fmt::format("{} has no field \"{}\". {}", source, name, list_fields(contents)));
}

void require_scalar(const std::string& source, const std::string& name, int components, int component) {
  if (component < 0 ? components != 1 : component >= components)
    throw InputError(fmt::format(
        "{0}: the field \"{1}\" has {2} component{3}. A formula takes a scalar, or one component as {1}_x",
        source, name, components, components == 1 ? "" : "s"));
}

void require_vector(const std::string& source, const std::string& name, int components, int dimension) {
  if (components < dimension || components > 3)
    throw InputError(fmt::format("{}: the field \"{}\" has too {} components for a velocity in {}D", source,
                                 name, components < dimension ? "few" : "many", dimension));
}

int MeshFile::frame_at(std::optional<double> time) const {
  const std::vector<double>& times = contents_.times;
  // Files keep their times in single precision.
  const auto after =
      time ? std::upper_bound(times.begin(), times.end(), *time + 1e-7 * std::abs(*time)) : times.end();
  return std::max(static_cast<int>(after - times.begin()) - 1, 0);
}

std::optional<std::pair<std::string, int>> MeshFile::find_scalar(const std::string& word) const {
  for (const FieldName& field : contents_.names)
    if (field.name == word && !field.flows) return std::pair(word, -1);
  for (const auto& [name, components, flows] : contents_.names) {
    if (flows) continue;
    if (as_word(name) == word) return std::pair(name, -1);
    for (int k = 0; components != 1 && k < 3; ++k)
      if (word == as_word(name) + '_' + "xyz"[k] || word == as_word(name) + '_' + "XYZ"[k])
        return std::pair(name, k);
  }
  return std::nullopt;
}

MeshField MeshFile::spread(const Mesh& mesh, const std::function<MeshField()>& read) const {
  const LogScope scope("ReadField");
  MeshField field;
  collectively(mesh.comm, [&] {
    if (cells_) field = read();
  });
  broadcast(mesh.comm, field.components, field.from_cells, field.faces);
  field.blocks.resize(mesh.blocks.size());
  for (std::size_t b = 0; b < mesh.blocks.size(); ++b) {
    const CellBlock& block = mesh.blocks[b];
    std::vector<double>& values = field.blocks[b];
    if (!routes.empty())
      values = routes[b].send(values, node_count(block.shape, block.geometry_degree) * field.components);
    for (const std::vector<Splits>& level : refinements)
      values = refine_values(block, level[b], field.components, values);
  }
  return field;
}

void MeshFile::give(const std::string& name, std::vector<double> values) {
  std::erase_if(contents_.names, [&](const FieldName& field) { return field.name == name; });
  contents_.names.push_back({name, 1});
  given_[name] = std::move(values);
}

MeshField MeshFile::scalar(const Mesh& mesh, const std::string& word, int frame) const {
  if (const std::vector<double>* values = given(word)) {
    MeshField field{1, true, {}, {}};
    auto value = values->begin();
    for (const CellBlock& block : mesh.blocks) {
      std::vector<double>& own = field.blocks.emplace_back();
      for (int cell = 0; cell < block.size(); ++cell)
        own.insert(own.end(), node_count(block.shape, block.geometry_degree), *value++);
    }
    return field;
  }
  const std::pair<std::string, int> found = find_scalar(word).value();
  MeshField field = spread(mesh, [&] { return cells_->scalar(found.first, found.second, frame); });
  if (mesh.flow_case && found.second < 0) field.ports = ImportedCase::of(mesh).read_ports(found.first, frame);
  return field;
}

MeshField MeshFile::velocity(const Mesh& mesh, const std::string& name, int frame) const {
  require_field(mesh.source, contents_, name);
  if (!contents_.has_flows(name)) return spread(mesh, [&] { return cells_->velocity(name, frame); });
  MeshField field = spread(mesh, [&] { return cells_->flows(name, frame); });
  pull_back_flows(mesh, field);
  return field;
}

}  // namespace subcell
