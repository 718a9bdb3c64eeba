// The only code that calls the Gmsh SDK. It is a module of its own, because loading the SDK and its ninety
// libraries would cost every process a third of a second.

#include <fmt/format.h>
#include <gmsh.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <map>
#include <new>
#include <set>
#include <utility>

#include "mesh/gmsh/model.hpp"
#include "mesh/indices.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

using Entity = std::pair<int, int>;

std::vector<Entity> entities_of(int dim) {
  std::vector<Entity> all;
  gmsh::model::getEntities(all, dim);
  std::erase_if(all, [](const Entity& entity) {
    std::string type;
    gmsh::model::getType(entity.first, entity.second, type);
    return type.starts_with("Ghost");
  });
  return all;
}

bool has_elements(int dim) {
  std::vector<int> types;
  gmsh::model::mesh::getElementTypes(types, dim);
  return !types.empty();
}

/// Version 2 gives each element its own physical tag, but the SDK keeps groups by entity, and other programs
/// put all elements in one. So it is told to read the physical tags as entities.
std::vector<int> physical_tags(const Entity& entity, GmshInput input) {
  std::vector<int> tags;
  if (input == GmshInput::msh2) {
    Entity parent;
    gmsh::model::getParent(entity.first, entity.second, parent.first, parent.second);
    if (parent.first < 0) parent = entity;
    if (parent.first == entity.first && parent.second != 0) tags.push_back(parent.second);
  } else {
    gmsh::model::getPhysicalGroupsForEntity(entity.first, entity.second, tags);
  }
  for (int& tag : tags) tag = std::abs(tag);
  return tags;
}

void read_nodes(GmshModel& model) {
  std::vector<std::size_t> tags;
  std::vector<double> x;
  std::vector<double> unused;
  gmsh::model::mesh::getNodes(tags, x, unused, -1, -1, false, false);
  for (const std::size_t i : argsort(tags.size(), [&](int n) { return tags[n]; })) {
    if (!model.node_tags.empty() && model.node_tags.back() == tags[i]) continue;
    model.node_tags.push_back(tags[i]);
    model.positions.push_back({x[3 * i], x[3 * i + 1], x[3 * i + 2]});
  }
}

/// An empty set of elements of one type. It raises the model's degree to theirs.
GmshElements describe_type(int type, GmshModel& model) {
  GmshElements elements;
  std::string name;
  int dim = 0;
  int order = 0;
  int vertices = 0;
  std::vector<double> unused;
  gmsh::model::mesh::getElementProperties(type, name, dim, order, elements.node_count, unused, vertices);
  if (order > max_geometry_degree)
    throw InputError(fmt::format("its geometry is of order {}, and the limit is {}. Lower Mesh.ElementOrder",
                                 order, max_geometry_degree));
  model.degree = std::max(model.degree, dim == model.dimension ? order : 1);
  for (const Shape shape : {Shape::vertex, Shape::segment, Shape::triangle, Shape::quadrilateral,
                            Shape::tetrahedron, Shape::hexahedron}) {
    elements.shape = shape;
    if (dimension(shape) == dim && vertex_count(shape) == vertices && elements.node_count >= vertices)
      return elements;
  }
  const std::string kind = dim == 3 && vertices == 6   ? "prisms"
                           : dim == 3 && vertices == 5 ? "pyramids"
                                                       : name;
  throw InputError(
      fmt::format("it has {}, which are not supported. Mesh it with tetrahedra alone (no Recombine) or "
                  "with hexahedra alone (Mesh.SubdivisionAlgorithm = 2)",
                  kind));
}

/// Adds an entity's elements to those of their types, once for each of `tags`.
void read_elements(const Entity& entity, const std::vector<int>& tags, GmshModel& model,
                   std::map<int, GmshElements>& by_type) {
  std::vector<int> types;
  std::vector<std::vector<std::size_t>> numbers;
  std::vector<std::vector<std::size_t>> nodes;
  gmsh::model::mesh::getElements(types, numbers, nodes, entity.first, entity.second);
  for (std::size_t t = 0; t < types.size(); ++t) {
    if (!by_type.contains(types[t])) by_type[types[t]] = describe_type(types[t], model);
    GmshElements& elements = by_type[types[t]];
    for (const int tag : tags) {
      for (const std::size_t node : nodes[t]) {
        elements.nodes.push_back(model.node(node));
        if (elements.nodes.back() < 0)
          throw InputError(
              fmt::format("a cell names node {}, which is not there. Save the mesh again", node));
      }
      if (entity.first < model.dimension) elements.tags.resize(elements.size(), tag);
    }
  }
}

/// Gmsh's reference boxes run from -1 to 1.
std::vector<double> basis_of(int type, Shape shape, int degree) {
  std::vector<double> points;
  for (const Point& xi : control_points(shape, degree))
    for (int k = 0; k < 3; ++k)
      points.push_back(is_simplex(shape) || k >= dimension(shape) ? xi[k] : 2 * xi[k] - 1);
  std::vector<double> basis;
  int components = 0;
  int orientations = 0;
  gmsh::model::mesh::getBasisFunctions(type, points, "Lagrange", components, basis, orientations);
  return basis;
}

/// A script's cells are those that Gmsh would save: only those in physical groups, if any are.
void read_cells(GmshInput input, GmshModel& model) {
  std::vector<Entity> groups;
  if (input == GmshInput::script) gmsh::model::getPhysicalGroups(groups, model.dimension);
  std::map<int, GmshElements> by_type;
  std::set<int> partitions;
  for (const Entity& entity : entities_of(model.dimension)) {
    if (!groups.empty() && physical_tags(entity, input).empty()) continue;
    read_elements(entity, {0}, model, by_type);
    std::vector<int> own;
    gmsh::model::getPartitions(entity.first, entity.second, own);
    partitions.insert(own.begin(), own.end());
  }
  model.partitions = static_cast<int>(partitions.size());
  for (auto& [type, elements] : by_type) {
    elements.basis = basis_of(type, elements.shape, model.degree);
    model.cells.push_back(std::move(elements));
  }
}

void read_faces(GmshInput input, GmshModel& model) {
  std::map<int, GmshElements> by_type;
  for (const Entity& entity : entities_of(model.dimension - 1))
    read_elements(entity, physical_tags(entity, input), model, by_type);
  for (auto& [type, elements] : by_type) model.faces.push_back(std::move(elements));
}

void read_names_and_links(GmshModel& model) {
  std::vector<Entity> groups;
  gmsh::model::getPhysicalGroups(groups);
  for (const auto& [dim, tag] : groups) {
    model.names.push_back({dim, tag, ""});
    gmsh::model::getPhysicalName(dim, tag, model.names.back().name);
  }
  for (const auto& [dim, tag] : entities_of(-1)) {
    GmshLink link;
    int original = tag;
    std::vector<std::size_t> copies;
    std::vector<std::size_t> originals;
    gmsh::model::mesh::getPeriodicNodes(dim, tag, original, copies, originals, link.affine);
    for (std::size_t i = 0; i < copies.size(); ++i) link.pairs.push_back({copies[i], originals[i]});
    if (!link.pairs.empty()) model.links.push_back(link);
  }
}

/// A damaged count makes the SDK allocate, or loop, without end. A sound file needs a fraction of these
/// limits. That on memory is lifted afterwards, as a threaded BLAS reserves much address space.
void merge_within_limits(const std::string& path) {
  const std::uintmax_t size = std::filesystem::file_size(path);
  const auto lower = [](auto resource, rlim_t value) {
    rlimit before{};
    getrlimit(resource, &before);
    const rlimit limit{std::min(before.rlim_cur, value), before.rlim_max};
    setrlimit(resource, &limit);
    return before;
  };
  rlim_t pages = 0;
  const bool known = static_cast<bool>(std::ifstream("/proc/self/statm") >> pages);
  lower(RLIMIT_CPU, 20 + size / 100'000);
  const rlimit before = lower(
      RLIMIT_AS, known ? pages * sysconf(_SC_PAGESIZE) + (rlim_t{256} << 20) + 100 * size : RLIM_INFINITY);
  gmsh::merge(path);
  setrlimit(RLIMIT_AS, &before);
}

void read(const std::string& path, GmshInput input, GmshModel& model) {
  gmsh::initialize(0, nullptr, false);
  gmsh::option::setNumber("General.Terminal", 0);
  gmsh::option::setNumber("General.NumThreads", 1);  // more would make meshes that differ from run to run
  if (input == GmshInput::msh2) gmsh::option::setNumber("Mesh.SwitchElementTags", 1);
  if (input == GmshInput::script)
    gmsh::merge(path);
  else
    merge_within_limits(path);
  for (const Entity& entity : entities_of(-1))
    model.geometry_dimension = std::max(model.geometry_dimension, entity.first);
  if (input == GmshInput::script && model.geometry_dimension > 0 && !has_elements(model.geometry_dimension))
    gmsh::model::mesh::generate(model.geometry_dimension);
  for (int dim = 1; dim <= 3; ++dim)
    if (has_elements(dim)) model.dimension = dim;
  if (model.dimension == 0) return;
  read_nodes(model);
  read_cells(input, model);
  read_faces(input, model);
  if (input == GmshInput::script) read_names_and_links(model);
}

std::string read_or_explain(const std::string& path, GmshInput input, GmshModel& model) {
  std::string complaint;
  try {
    read(path, input, model);
    return "";
  } catch (const InputError& error) {
    return error.what();
  } catch (const std::bad_alloc&) {
    return input == GmshInput::script
               ? "its mesh does not fit in memory. Use a larger mesh size"
               : "a count in it claims far more than the file holds. Save the mesh again";
  } catch (const std::string& error) {
    complaint = error;
  } catch (const std::exception& error) {
    complaint = error.what();
  } catch (...) {
    gmsh::logger::getLastError(complaint);
  }
  if (input == GmshInput::script) return "Gmsh reports: " + complaint;
  if (input == GmshInput::msh2 && complaint.starts_with("No mesh elements"))
    return "some of its partitions have no cells, as in one part of a split mesh. Save the whole mesh";
  if (complaint.starts_with("Wrong node index") || complaint.starts_with("Unknown node"))
    return fmt::format("a cell names a node that is not there ({}). Save the mesh again", complaint);
  return fmt::format("it is damaged, and Gmsh reports: {}. Save the mesh again", complaint);
}

}  // namespace
}  // namespace subcell

extern "C" [[gnu::visibility("default")]] subcell::GmshReader* subcell_gmsh_reader() {
  return subcell::read_or_explain;
}
