// The only code that calls the Gmsh SDK. It is a module of its own, because loading the SDK and its ninety
// libraries would cost every process a third of a second.

#include "mesh/gmsh/module.hpp"

#include <fmt/format.h>
#include <gmsh.h>
#include <unistd.h>

#include <new>

#include "mesh/gmsh/model.hpp"

/// After any file that a script merges, Gmsh runs the .opt file beside it, and no option turns that off.
/// It looks for that file with this function of its own, which the dynamic linker finds here first.
[[gnu::visibility("default")]] int StatFile(const std::string& path) {
  const bool companion = path.ends_with(".opt") && access(path.substr(0, path.size() - 4).c_str(), F_OK) == 0;
  return companion ? -1 : access(path.c_str(), F_OK);
}

namespace subcell {
namespace {

std::vector<int> element_types(int dim, int tag = -1) {
  std::vector<int> types;
  gmsh::model::mesh::getElementTypes(types, dim, tag);
  return types;
}

gmsh::vectorpair physical_groups(int dim) {
  gmsh::vectorpair groups;
  gmsh::model::getPhysicalGroups(groups, dim);
  return groups;
}

/// Whether the script has meshed all of its highest entities itself. Partitions take their entities'
/// elements.
bool is_meshed(int dim) {
  gmsh::vectorpair entities;
  gmsh::model::getEntities(entities, dim);
  bool all = true;
  for (const auto& entity : entities) {
    std::vector<int> partitions;
    gmsh::model::getPartitions(dim, entity.second, partitions);
    if (!partitions.empty()) return true;
    all = all && !element_types(dim, entity.second).empty();
  }
  return all;
}

/// Has Gmsh itself save the mesh, so that all of the script's options act as they do in Gmsh.
/// Returns the types of its elements.
std::vector<int> save_mesh(const GmshJob& job, GmshReply& reply) {
  gmsh::model::setFileName(job.name);
  gmsh::merge(job.script);
  int dim = gmsh::model::getDimension();
  if (dim > 0 && !is_meshed(dim)) gmsh::model::mesh::generate(dim);
  while (dim > 0 && element_types(dim).empty()) --dim;
  if (dim <= 0) return {};

  double save_all = 0;
  gmsh::option::getNumber("Mesh.SaveAll", save_all);
  if (save_all == 0 && physical_groups(dim).empty() && !physical_groups(-1).empty()) {
    gmsh::option::setNumber("Mesh.SaveAll", 1);
    reply.warnings.push_back(fmt::format(
        "it has no Physical {0}, so every {0} is taken as the domain. Gmsh itself would save only the groups",
        entity_kind(dim)));
  }
  gmsh::option::setNumber("Mesh.Format", 1);
  gmsh::option::setNumber("Mesh.MshFileVersion", 4.1);
  gmsh::option::setNumber("Mesh.Binary", 1);
  gmsh::option::setNumber("Mesh.PartitionSplitMeshFiles", 0);
  gmsh::write(job.msh);
  return element_types(-1);
}

/// Gmsh's reference boxes run from -1 to 1.
std::vector<double> basis_of(const ElementType& type) {
  std::vector<double> points;
  for (const Point& xi : control_points(type.shape, type.order))
    for (int k = 0; k < 3; ++k)
      points.push_back(is_simplex(type.shape) || k >= dimension(type.shape) ? xi[k] : 2 * xi[k] - 1);
  std::vector<double> basis;
  int components = 0;
  int orientations = 0;
  gmsh::model::mesh::getBasisFunctions(type.number, points, "Lagrange", components, basis, orientations);
  return basis;
}

GmshReply run(const GmshJob& job) {
  GmshReply reply;
  std::string complaint;
  try {
    gmsh::initialize(0, nullptr, false);
    gmsh::option::setNumber("General.Terminal", 0);
    gmsh::option::setNumber("General.NumThreads", 1);  // more would make meshes that differ from run to run
    for (const int number : job.script.empty() ? job.types : save_mesh(job, reply))
      if (const auto type = element_type(number);
          type && type->order > 1 && type->order <= max_geometry_degree)
        reply.bases.emplace_back(number, basis_of(*type));
    return reply;
  } catch (const std::bad_alloc&) {
    return {"its mesh does not fit in memory. Use a larger mesh size", {}, {}};
  } catch (const std::string& error) {
    complaint = error;
  } catch (const std::exception& error) {
    complaint = error.what();
  } catch (...) {
    gmsh::logger::getLastError(complaint);
  }
  return {"Gmsh reports: " + complaint, {}, {}};
}

}  // namespace
}  // namespace subcell

extern "C" [[gnu::visibility("default")]] subcell::GmshEntry* subcell_gmsh_entry() { return subcell::run; }
