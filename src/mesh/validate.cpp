#include "mesh/validate.hpp"

#include <fmt/format.h>
#include <petscdmplex.h>

#include <algorithm>
#include <limits>

#include "element/quadrature.hpp"
#include "mesh/indices.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/plex.hpp"
#include "mesh/topology.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// A lattice on which the determinant's values determine it, and a finer one in 2D, where that is cheap.
std::vector<Point> sample_points(const CellBlock& block) {
  const int dim = dimension(block.shape);
  const int p = block.geometry_degree;
  const int degree = is_simplex(block.shape) ? dim * (p - 1) : dim * p - 1;
  return control_points(block.shape, dim < 3 && p > 1 ? 3 * degree : degree);
}

constexpr double tolerance = 1e-10;

bool is_flat(const Jacobian& j) {
  return !(std::abs(determinant(j)) > tolerance * norm(j[0]) * norm(j[1]) * norm(j[2]));
}

enum class Validity { valid, pinched, degenerate, tangled };

struct JacobianCheck {
  Validity validity = Validity::valid;
  bool negative = false;
};

/// Whether only a small fraction of a curved cell is inverted, so that it can still be used. Gmsh curves a
/// coarse mesh by moving only its boundary nodes, which often turns the very corner of a cell inside out.
bool only_pinched(const CellBlock& block, const double* cell, bool negative) {
  constexpr double largest_share = 0.03;
  if (block.geometry_degree == 1) return false;
  const Quadrature rule = fine_quadrature(block.shape, block.geometry_degree);
  const MapSampler map(block, rule.points);
  double right = 0;
  double inverted = 0;
  for (int q = 0; q < rule.size(); ++q) {
    const Jacobian j = map.jacobian(cell, q);
    const double det = determinant(j);
    ((det < 0) == negative && !is_flat(j) ? right : inverted) += rule.weights[q] * std::abs(det);
  }
  return inverted < largest_share * right;
}

/// A determinant that is negligible beside the cell's largest also counts as zero.
JacobianCheck check_jacobian(const CellBlock& block, const MapSampler& map, const double* cell) {
  double low = std::numeric_limits<double>::infinity();
  double high = -low;
  double sum = 0;
  bool flat = false;
  for (int q = 0; q < map.size(); ++q) {
    const Jacobian j = map.jacobian(cell, q);
    const double det = determinant(j);
    flat = flat || is_flat(j);
    low = std::min(low, det);
    high = std::max(high, det);
    sum += det;
  }
  const double zero = tolerance * std::max(-low, high);
  if (!flat && (low > zero || high < -zero)) return {Validity::valid, sum < 0};
  if (only_pinched(block, cell, sum < 0)) return {Validity::pinched, sum < 0};
  return {low < -zero && high > zero ? Validity::tangled : Validity::degenerate};
}

/// The node that each becomes when the first two directions are swapped, or a segment is reversed.
std::vector<int> mirrored_nodes(Shape shape, int degree) {
  const std::vector<Index> nodes = lattice(shape, degree);
  std::vector<int> mirrored;
  for (Index at : nodes) {
    if (shape == Shape::segment)
      at[0] = degree - at[0];
    else
      std::swap(at[0], at[1]);
    mirrored.push_back(index_of(nodes, at));
  }
  return mirrored;
}

template <class T>
void mirror(std::vector<T>& values, std::size_t cell, const std::vector<int>& mirrored, std::size_t width) {
  T* own = values.data() + cell * mirrored.size() * width;
  for (int i = 0; i < std::ssize(mirrored); ++i)
    if (i < mirrored[i]) std::swap_ranges(own + i * width, own + (i + 1) * width, own + mirrored[i] * width);
}

std::string explain(const CellBlock& block, int cell, Validity validity) {
  const std::string which = fmt::format("the {} at {}", name(block.shape),
                                        describe(cell_centre(block, cell), dimension(block.shape)));
  const char* cure = block.geometry_degree > 1 ? "Refine the mesh there, or set Mesh.HighOrderOptimize = 2"
                                               : "Mesh that region again";
  if (validity == Validity::pinched)
    return fmt::format(
        "{} is so curved that its Jacobian is not positive in a small part of it, which costs accuracy. {}",
        which, cure);
  if (validity == Validity::degenerate)
    return fmt::format("{} is degenerate: it has an edge of no length, or an angle of 0 or 180 degrees. {}",
                       which, cure);
  return fmt::format("{} is tangled or not convex: its Jacobian changes sign. {}", which, cure);
}

/// The first of some cells that are not valid, and their number.
struct Findings {
  std::string first;
  long count = 0;

  std::string message(const std::string& source) const {
    return fmt::format("{}: {}{}", source, first,
                       count > 1 ? fmt::format(" ({} such cells in all)", count) : "");
  }
};

}  // namespace

void mirror_cells(Shape shape, int degree, const std::vector<int>& cells, int width,
                  std::vector<double>& values) {
  const std::vector<int> nodes = mirrored_nodes(shape, degree);
  for (const int cell : cells) mirror(values, cell, nodes, width);
}

std::vector<std::vector<int>> orient_cells(Mesh& draft) {
  std::vector<std::vector<int>> mirrored;
  Findings errors;
  Findings warnings;
  for (CellBlock& block : draft.blocks) {
    const MapSampler map(block, sample_points(block));
    const std::vector<int> vertices = mirrored_nodes(block.shape, 1);
    mirrored.emplace_back();
    for (int cell = 0; cell < block.size(); ++cell) {
      const auto [validity, negative] = check_jacobian(block, map, block.cell_geometry(cell));
      Findings& findings = validity == Validity::pinched ? warnings : errors;
      if (validity != Validity::valid && findings.count++ == 0)
        findings.first = explain(block, cell, validity);
      if (!negative) continue;
      mirror(block.points[0], cell, vertices, 1);
      mirrored.back().push_back(cell);
    }
    mirror_cells(block.shape, block.geometry_degree, mirrored.back(), draft.dimension, block.geometry);
  }
  if (errors.count > 0) throw InputError(errors.message(draft.source));
  if (warnings.count > 0) warn(draft.comm, warnings.message(draft.source));
  return mirrored;
}

// Positive cells on opposite sides of a face go round it in opposite senses.
void check_folds(const Mesh& mesh) {
  std::vector<int> senses(chart_size(mesh.dm));
  PetscInt point = 0;
  for (const CellBlock& block : mesh.blocks) {
    for (int cell = 0; cell < block.size(); ++cell, ++point) {
      const PetscInt* cone = nullptr;
      const PetscInt* orientations = nullptr;
      check(DMPlexGetCone(mesh.dm, point, &cone));
      check(DMPlexGetConeOrientation(mesh.dm, point, &orientations));
      for (int f = 0; f < face_count(block.shape); ++f)
        senses[cone[f]] += (mesh.dimension == 1 ? f == 0 : orientations[f] < 0) ? -1 : 1;
    }
  }
  combine_shared(mesh.dm, MPI_INT, senses.data(), MPI_SUM);
  collectively(mesh.comm, [&] {
    for (const CellBlock& block : mesh.blocks) {
      const int faces = face_count(block.shape);
      for (int i = 0; i < block.size() * faces; ++i) {
        if (std::abs(senses[block.points[mesh.dimension - 1][i]]) < 2) continue;
        const Point place = face_centre(block, i / faces, i % faces);
        throw InputError(
            fmt::format("{}: the mesh is tangled at {}: two cells lie on the same side of their common "
                        "face. Mesh that region again, and cut holes out of the regions that they lie in",
                        mesh.source, describe(place, mesh.dimension)));
      }
    }
  });
}

}  // namespace subcell
