#include "space/space.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "base/range.hpp"
#include "base/vec.hpp"
#include "element/bernstein.hpp"
#include "space/batch_map.hpp"
#include "space/volume/rough_parts.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

int checked_degree(const Mesh& mesh, int degree) {
  for (const CellBlock& block : mesh.blocks)
    if ((degree < 1 && !mesh.volumes) || degree > max_degree(block.shape))
      throw InputError(fmt::format("-degree {}: in {}D the degree runs from 0 to {}", degree, mesh.dimension,
                                   max_degree(block.shape)));
  return degree;
}

/// Calls `visit(block, entry of the block's cell values, local unknown)` for every node of every cell.
template <class Visit>
void for_each_cell_node(const std::vector<Batches>& blocks, Visit visit) {
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    const Batches& batches = blocks[b];
    for (int batch = 0; batch < batches.count; ++batch)
      for (int lane = 0; lane < batches.filled[batch]; ++lane)
        for (int i = 0; i < batches.nodes; ++i)
          visit(b, static_cast<std::size_t>(batches.cells[batch][lane]) * batches.nodes + i,
                batches.dofs[batch][i * lanes + lane]);
  }
}

/// Throws if a node has no positive mass. A curved cell that folds less than that is accepted.
void refuse_empty_nodes(const Space& space) {
  collectively(space.comm(), [&] {
    for (const Batches& batches : space.blocks) {
      for (std::size_t k = 0; k < batches.dofs.all().size(); ++k) {
        if (space.lumped_mass()[batches.dofs.all()[k]] > 0) continue;
        const double* x = batches.block->cell_geometry(
            batches.cells[static_cast<int>(k / batches.dofs.stride())][k % lanes]);
        throw InputError(
            fmt::format("{}: the cell with a corner at ({:.6g}) is too tangled for -degree {}: optimise the "
                        "high-order mesh (Mesh.HighOrderOptimize) or refine it",
                        space.mesh().source, fmt::join(x, x + space.mesh().dimension, ", "), space.degree()));
      }
    }
  });
}

RegionalField one_elsewhere(const RegionalField& storage) {
  std::vector<Field> fields = storage.fields();
  for (Field& field : fields)
    if (!field) field = 1.0;
  return storage ? RegionalField(std::move(fields)) : RegionalField();
}

}  // namespace

Space::Space(const Mesh& mesh, int degree, const RegionalField& storage)
    : Space(mesh, degree, Numbering(mesh, checked_degree(mesh, degree)), storage) {}

Space::Space(const Mesh& mesh, int degree, Numbering numbering, const RegionalField& storage)
    : Numbering(std::move(numbering)),
      mesh_(&mesh),
      degree_(degree),
      storage_(one_elsewhere(storage)),
      lumped_mass_(padded()) {
  long double total = 0;
  if (degree == 0) {
    const std::vector<double>& measures = mesh.volumes->measures;
    const std::vector<double> means = storage_ ? Means(mesh, storage_, 0).at(0) : std::vector<double>();
    for (int i = 0; i < owned(); ++i) lumped_mass_[i] = measures[i] * (storage_ ? means[i] : 1);
    Exchange<double>(halo).share(lumped_mass_.data());
    lumped_mass_.back() = 1;
    measure_ = reduce(comm(), static_cast<double>(std::accumulate(measures.begin(), measures.end(), total)),
                      MPI_SUM);
    return;
  }
  for (const Batches& batches : blocks) {
    const Quadrature rule = mass_quadrature(batches);
    const Table test = testing_table(basis_values(batches.shape, degree, rule.points), rule);
    BatchMap map(batches, rule.points);
    Packs mass(batches.nodes);
    for (int batch = 0; batch < batches.count; ++batch) {
      map.move_to(batch);
      for (int q = 0; q < rule.size(); ++q)
        total += rule.weights[q] * sum(map.determinant()[q], batches.filled[batch]);
      multiply(test, density(map), mass.data());
      scatter_add(mass.data(), batches.dofs[batch], batches.nodes, lumped_mass_.data());
    }
  }
  assemble(lumped_mass_);
  lumped_mass_.back() = 1;
  refuse_empty_nodes(*this);
  measure_ = reduce(comm(), static_cast<double>(total), MPI_SUM);
}

const Pack* Space::density(const BatchMap& map) const {
  if (!storage_) return map.determinant();
  density_.resize(map.size());
  storage_.sample(map, 0, density_.data());
  for (int q = 0; q < map.size(); ++q) density_[q] *= map.determinant()[q];
  return density_.data();
}

// A storage coefficient or a thickness is sampled where the kernels sample it, or the two masses would not
// cancel.
Quadrature Space::mass_quadrature(const Batches& batches) const {
  if (storage_ || mesh_->thickness) return quadrature(batches.shape, 2 * degree_);
  const int dim = mesh_->dimension;
  const int geometry = batches.block->geometry_degree;
  const int determinant = is_simplex(batches.shape) ? dim * (geometry - 1) : dim * geometry - 1;
  return quadrature(batches.shape, degree_ + determinant);
}

Quadrature Space::product_quadrature(const Batches& batches) const {
  if (storage_ || mesh_->thickness) return quadrature(batches.shape, 2 * degree_);
  return quadrature(batches.shape, 2 * degree_ + mesh_->dimension * batches.block->geometry_degree - 1);
}

Handle<Vec> Space::create_vector() const {
  Handle<Vec> u;
  check(VecCreate(comm(), u.out()));
  check(VecSetSizes(u, owned(), static_cast<PetscInt>(global_size)));
  check(VecSetType(u, VECSTANDARD));
  return u;
}

std::vector<double> Space::with_ghosts(Vec u) const {
  std::vector<double> values(padded());
  std::copy_n(ReadView(u).data(), owned(), values.begin());
  Exchange<double>(halo).share(values.data());
  return values;
}

void Space::assemble(std::vector<double>& contributions) const {
  Exchange<double>(halo).combine(contributions.data(), add_into);
}

Range Space::range_of(Vec u) const {
  const ReadView values(u);
  Range range = empty_range;
  for (int i = 0; i < owned(); ++i) range = hull(range, {values[i], values[i]});
  return hull(comm(), range);
}

std::pair<Point, double> Space::largest_coefficient(Vec u) const {
  const std::vector<double> values = with_ghosts(u);
  std::array<double, 4> best{};  // the place, and the value
  for (int i = 0; degree_ == 0 && i < owned(); ++i)
    if (const Point& x = mesh_->volumes->centres[i]; std::abs(values[i]) > std::abs(best[3]))
      best = {x[0], x[1], x[2], values[i]};
  for (const Batches& batches : std::span(blocks).first(degree_ == 0 ? 0 : blocks.size())) {
    BatchMap map(batches, control_points(batches.shape, degree_));
    for (int batch = 0; batch < batches.count; ++batch) {
      for (int k = 0; k < batches.nodes * lanes; ++k) {
        const double value = values[batches.dofs[batch][k]];
        if (k % lanes >= batches.filled[batch] || !(std::abs(value) > std::abs(best[3]))) continue;
        map.move_to(batch);
        best = {map.places()[k][0], map.places()[k][1], map.places()[k][2], value};
      }
    }
  }
  struct {
    double size;
    int rank;
  } winner{std::abs(best[3]), rank_of(comm())};
  MPI_Allreduce(MPI_IN_PLACE, &winner, 1, MPI_DOUBLE_INT, MPI_MAXLOC, comm());
  MPI_Bcast(best.data(), best.size(), MPI_DOUBLE, winner.rank, comm());
  return {{best[0], best[1], best[2]}, best[3]};
}

CellValues Space::cell_values(Vec u) const {
  const std::vector<double> local = with_ghosts(u);
  if (degree_ == 0) return {mesh_, 0, {local}};
  CellValues values{mesh_, degree_, {}};
  for (const Batches& batches : blocks)
    values.blocks.emplace_back(static_cast<std::size_t>(batches.block->size()) * batches.nodes);
  for_each_cell_node(blocks,
                     [&](std::size_t b, std::size_t at, int dof) { values.blocks[b][at] = local[dof]; });
  return values;
}

void Space::set_from(const CellValues& values, Vec u) const {
  const WriteView own(u);
  if (degree_ == 0) return static_cast<void>(std::copy_n(values.blocks[0].begin(), owned(), own.data()));
  for_each_cell_node(blocks, [&](std::size_t b, std::size_t at, int dof) {
    if (dof < owned()) own[dof] = values.blocks[b][at];
  });
}

}  // namespace subcell
