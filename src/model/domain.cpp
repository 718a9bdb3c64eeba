#include "model/domain.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <set>

#include "base/unused_options.hpp"
#include "mesh/file/mesh_file.hpp"
#include "mesh/given_cells.hpp"
#include "mesh/groups.hpp"
#include "mesh/poly/from_elements.hpp"
#include "model/file_data.hpp"
#include "model/settings.hpp"
#include "problem/formula.hpp"
#include "problem/terms.hpp"
#include "space/thickness.hpp"

namespace subcell {
namespace {

MeshInfo describe_mesh(const Mesh& mesh) {
  constexpr std::array<const char*, 7> plurals{"vertices",   "segments",  "triangles", "quadrilaterals",
                                               "tetrahedra", "hexahedra", "prisms"};
  std::vector<std::string> kinds;
  kinds.reserve(mesh.blocks.size());
  for (const CellBlock& block : mesh.blocks)
    kinds.push_back(fmt::format("{}{}", block.geometry_degree > 1 ? "curved " : "",
                                plurals[static_cast<int>(block.shape)]));
  if (kinds.empty()) kinds.emplace_back(std::array{"segments", "polygons", "polyhedra"}[mesh.dimension - 1]);
  std::string axes;
  for (int k = 0; k < mesh.dimension; ++k) axes += mesh.embedding.name(k);
  std::set<std::string> groups;
  for (const PhysicalGroup& group : mesh.groups) groups.insert(label(group));
  return {mesh.source,
          mesh.dimension,
          mesh.global_cells,
          fmt::format("{}", fmt::join(kinds, " and ")),
          axes,
          mesh.lower,
          mesh.upper,
          mesh.periodic,
          {groups.begin(), groups.end()},
          mesh.notes};
}

Mesh mesh_on_dm(DM dm, int degree) {
  Mesh mesh = mesh_from_dm(dm);
  if (degree == 0) add_volumes(mesh);
  return mesh;
}

}  // namespace

AnyFlow::AnyFlow(const Space& space, const Problem& problem) {
  // The unit vectors of a flux would have a divergence, which only a velocity may.
  if (const auto& thickness = space.mesh().thickness;
      thickness && !thickness->uniform() && problem.flux && !has_velocity(problem))
    throw InputError(
        "-flux needs a velocity where -thickness varies: give its direction as -velocity, and one formula in "
        "u as -flux");
  if (space.degree() == 0)
    through_faces.emplace(space.mesh(), problem);
  else
    on_elements.emplace(space, problem);
}

SharedFlow::SharedFlow(const Space& space, Problem velocity_only)
    : problem(std::move(velocity_only)),
      series(attach_to_mesh(space.mesh(), problem)),
      watch(problem, space.mesh()),
      flow(space, problem) {}

SharedDomain::SharedDomain(DomainSettings settings, MPI_Comm comm, DM dm)
    : options_(settings.options),
      velocity_(std::move(settings.velocity)),
      thickness_(std::move(settings.thickness)),
      degree(read_degree(comm, options_.prefix(),
                         settings.degree != usual_degree ? settings.degree
                         : dm == nullptr && names_flows(comm, velocity_.field, options_.prefix()) ? 0
                                                                                                  : 2)),
      mesh(dm != nullptr ? mesh_on_dm(dm, degree)
                         : mesh_from_options(comm, settings.box, velocity_.field, options_.prefix(),
                                             degree == 0, settings.arrays.get())),
      info(describe_mesh(mesh)) {
  refuse_unused_options(comm, options_.names(), options_.prefix());
  for (const auto& [name, values] : settings.fields) give_field(mesh, name, values);
  weigh_mesh();
}

SharedDomain::SharedDomain(Velocity velocity, Field thickness, int own_degree, Mesh own_mesh)
    : options_({}),
      velocity_(std::move(velocity)),
      thickness_(std::move(thickness)),
      degree(own_degree),
      mesh(std::move(own_mesh)),
      info(describe_mesh(mesh)) {
  weigh_mesh();
}

int SharedDomain::thickness_frame() const {
  Problem at_start;
  at_start.velocity_field = velocity_.field;
  at_start.file_time = velocity_.file_time;
  return FrameClock(mesh, at_start).first();
}

void SharedDomain::weigh_mesh() {
  if (!thickness_) return;
  if (thickness_.time_dependent() || thickness_.state_dependent())
    throw InputError(fmt::format("-thickness depends on {}, but it may vary only in space",
                                 thickness_.state_dependent() ? "u" : "t"));
  const Field own = on_mesh(thickness_, mesh.embedding, mesh.dimension, [&](const std::string& name) {
    require_scalar(mesh, "-thickness", name);
    return file_scalar(mesh, *mesh.file, name, thickness_frame());
  });
  set_thickness(mesh, own, degree);
}

Domain SharedDomain::on(Mesh other, const Velocity& carried) const {
  const bool from_file = !velocity_.field.empty() || reads_fields(velocity_.components);
  return Domain(
      std::make_shared<SharedDomain>(from_file ? carried : velocity_, thickness_, degree, std::move(other)));
}

const Space& SharedDomain::space() {
  if (!space_) space_.emplace(mesh, degree);
  return *space_;
}

bool SharedDomain::lend_velocity(Problem& problem) const {
  if (velocity_.components.empty() && !velocity_.stream_function && velocity_.field.empty()) return false;
  if (has_velocity(problem) || (problem.flux && problem.flux->components() > 1)) return false;
  problem.velocity = velocity_.components;
  problem.stream_function = velocity_.stream_function;
  problem.velocity_field = velocity_.field;
  problem.velocity_factor = velocity_.factor;
  problem.velocity_divergence = velocity_.divergence;
  problem.file_time = velocity_.file_time;
  problem.velocity_period = velocity_.period;
  return true;
}

// A steady problem takes another frame of a series, a flux g(u) needs the velocity at more points,
// and an injection keeps its divergence.
std::shared_ptr<SharedFlow> SharedDomain::flow_for(const Problem& problem) {
  for (const std::shared_ptr<SharedFlow>& shared : flows_)
    if (shared->problem.steady == problem.steady && !shared->problem.flux == !problem.flux &&
        !shared->problem.injection == !problem.injection)
      return shared;
  Problem velocity_only;
  lend_velocity(velocity_only);
  velocity_only.flux = problem.flux;
  if (problem.injection) velocity_only.injection = 0.0;
  velocity_only.steady = problem.steady;
  velocity_only.end_time = problem.end_time;
  return flows_.emplace_back(std::make_shared<SharedFlow>(space(), std::move(velocity_only)));
}

void SharedDomain::set_velocity(Velocity velocity) {
  velocity_ = std::move(velocity);
  flows_.clear();
}

Domain::Domain(DomainSettings settings, MPI_Comm comm) {
  if (!settings.velocity.components.empty())
    settings.box.dimension = static_cast<int>(std::min<std::size_t>(settings.velocity.components.size(), 3));
  shared_ = std::make_shared<SharedDomain>(std::move(settings), comm, nullptr);
}

Domain::Domain(DM dm, DomainSettings settings)
    : shared_(std::make_shared<SharedDomain>(std::move(settings),
                                             PetscObjectComm(reinterpret_cast<PetscObject>(dm)), dm)) {}

MPI_Comm Domain::comm() const { return shared_->mesh.comm; }
int Domain::degree() const { return shared_->degree; }
const MeshInfo& Domain::mesh() const { return shared_->info; }
int Domain::find_group(const std::string& name) const { return subcell::find_group(shared_->mesh, name); }
int Domain::find_region(const std::string& name) const { return subcell::find_region(shared_->mesh, name); }

void Domain::set_velocity(Velocity velocity) { shared_->set_velocity(std::move(velocity)); }
std::vector<Point> Domain::cell_centres() const { return given_centres(shared_->mesh); }

void Domain::set_field(const std::string& name, std::span<const double> values) {
  give_field(shared_->mesh, name, values);
}

bool Domain::has_field(const std::string& name) const {
  return shared_->mesh.file && shared_->mesh.file->has_scalar(name);
}

std::string Domain::list_fields() const {
  return shared_->mesh.file ? subcell::list_fields(shared_->mesh.file->contents()) : "";
}

void Domain::close_file() { shared_->mesh.file.reset(); }

}  // namespace subcell
