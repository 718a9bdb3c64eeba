#include "mesh/gmsh/load.hpp"

#include <fmt/format.h>

#include <filesystem>

#include "base/text.hpp"
#include "mesh/gmsh/msh_file.hpp"
#include "mesh/gmsh/script.hpp"
#include "mesh/gmsh/sdk.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

namespace fs = std::filesystem;

/// A script runs where it is, unless it needs mending. One with a .opt file beside it is included from
/// elsewhere, which keeps that file from running with any build of the SDK.
std::string runnable_script(const std::string& path, const ScratchFolder& scratch) {
  const std::string bytes = read_file(path);
  const std::string script = plain_script(bytes, path);
  const fs::path whole = fs::absolute(path);
  if (script != bytes)
    return scratch.write("script.geo", relocated_script(script, whole.parent_path().string()));
  std::error_code ignored;
  if (!fs::exists(path + ".opt", ignored)) return path;
  return scratch.write("script.geo", fmt::format("Include \"{}\";\n", whole.string()));
}

/// Only curved cells need the SDK for this.
void set_bases(GmshModel& model, const GmshReply& reply) {
  for (GmshElements& cells : model.cells) {
    for (const auto& [type, basis] : reply.bases)
      if (type == cells.number) cells.basis = basis;
    if (cells.order > 1) continue;
    cells.basis.resize(static_cast<std::size_t>(cells.node_count) * cells.node_count);
    for (int v = 0; v < cells.node_count; ++v) cells.basis[v * cells.node_count + cells.vertex_node(v)] = 1;
  }
}

GmshModel load_script(const std::string& path) {
  const ScratchFolder scratch;
  const GmshJob job{runnable_script(path, scratch), scratch.path("mesh.msh"), path, {}};
  const GmshReply reply = run_gmsh(job);
  if (!fs::exists(job.msh)) return {};
  GmshModel model = parse_msh(read_file(job.msh), path, "");
  model.warnings.insert(model.warnings.end(), reply.warnings.begin(), reply.warnings.end());
  set_bases(model, reply);
  return model;
}

GmshModel load_msh(const std::string& path, const std::string& velocity_field) {
  GmshModel model = parse_msh(read_file(path), path, velocity_field);
  GmshJob job{"", "", path, {}};
  for (const GmshElements& cells : model.cells) job.types.push_back(cells.number);
  set_bases(model, model.degree > 1 ? run_gmsh(job) : GmshReply());
  return model;
}

}  // namespace

GmshModel load_gmsh(const std::string& path, const std::string& velocity_field) {
  if (!is_script(path)) return load_msh(path, velocity_field);
  if (!velocity_field.empty())
    throw InputError(fmt::format("{}: a script has no field \"{}\". Give the .msh file that holds it", path,
                                 velocity_field));
  return load_script(path);
}

}  // namespace subcell
