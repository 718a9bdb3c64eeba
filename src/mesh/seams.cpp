#include "mesh/seams.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <functional>
#include <limits>

#include "element/quadrature.hpp"
#include "mesh/file/mesh_file.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/plex.hpp"
#include "mesh/topology.hpp"
#include "problem/formula.hpp"
#include "problem/terms.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// A quadrature point on one side of a seam.
struct SeamPoint {
  PetscInt face;
  Point x;
  Point normal;    ///< outward, times the weight
  Point velocity;  ///< from the mesh file
};

/// A cell's coefficients, or null if the velocity is not from the file.
const double* cell_velocity(const Mesh& mesh, const MeshField& velocity, const CellBlock& block,
                            std::size_t cell) {
  return velocity.blocks.empty()
             ? nullptr
             : &velocity.blocks[&block - mesh.blocks.data()][cell * block.geometry_stride()];
}

/// A face is on a seam if its two cells have it in different places.
std::vector<bool> seam_faces(const Mesh& mesh) {
  const int dim = mesh.dimension;
  std::vector<bool> on_seam(chart_size(mesh.dm));
  for (int k = 0; k < dim; ++k) {
    std::vector<double> low(on_seam.size(), std::numeric_limits<double>::infinity());
    std::vector<double> high(on_seam.size(), -std::numeric_limits<double>::infinity());
    for (const CellBlock& block : mesh.blocks) {
      const int faces = face_count(block.shape);
      for (int i = 0; i < block.size() * faces; ++i) {
        const PetscInt face = block.points[dim - 1][i];
        const double x = face_centre(block, i / faces, i % faces)[k];
        low[face] = std::min(low[face], x);
        high[face] = std::max(high[face], x);
      }
    }
    combine_shared(mesh.dm, MPI_DOUBLE, low.data(), MPI_MIN);
    combine_shared(mesh.dm, MPI_DOUBLE, high.data(), MPI_MAX);
    for (std::size_t p = 0; p < on_seam.size(); ++p)
      if (high[p] - low[p] > 1e-9 * (mesh.upper[k] - mesh.lower[k])) on_seam[p] = true;
  }
  return on_seam;
}

// Nanson's formula: n dS = det(J) J^-T n_ref dS_ref.
Point mapped_normal(const Jacobian& j, const Point& reference, double weight) {
  Point normal{};
  for (int k = 0; k < 3; ++k) {
    const Point cofactor = cross(j[(k + 1) % 3], j[(k + 2) % 3]);
    for (int m = 0; m < 3; ++m) normal[m] += weight * reference[k] * cofactor[m];
  }
  return normal;
}

std::vector<SeamPoint> seam_points(const Mesh& mesh, const MeshField& velocity) {
  const std::vector<bool> on_seam = seam_faces(mesh);
  std::vector<SeamPoint> points;
  for (const CellBlock& block : mesh.blocks) {
    for (int f = 0; f < face_count(block.shape); ++f) {
      Quadrature rule =
          mesh.dimension > 1 ? quadrature(face_shape(block.shape, f), 3) : Quadrature{{Point{}}, {1}};
      for (Point& xi : rule.points) xi = face_point(block.shape, f, xi);
      const MapSampler map(block, rule.points);
      for (int cell = 0; cell < block.size(); ++cell) {
        const PetscInt face = cell_points(block, mesh.dimension - 1, cell)[f];
        const double* x = block.cell_geometry(cell);
        for (int q = 0; on_seam[face] && q < rule.size(); ++q) {
          const Point normal =
              mapped_normal(map.jacobian(x, q), face_normal(block.shape, f), rule.weights[q]);
          points.push_back({face, map.value(x, q), normal, {}});
          if (const double* v = cell_velocity(mesh, velocity, block, cell))
            points.back().velocity = map.value(v, q);
        }
      }
    }
  }
  return points;
}

/// Adds some points without a normal. They give the scale of a flow that is at rest on the seams.
void add_inner_points(const Mesh& mesh, const MeshField& velocity, std::vector<SeamPoint>& points) {
  for (const CellBlock& block : mesh.blocks)
    for (int cell = 0; cell < block.size(); cell += 1 + block.size() / 100) {
      SeamPoint& point = points.emplace_back();
      point.x = cell_centre(block, cell);
      if (const double* v = cell_velocity(mesh, velocity, block, cell))
        std::copy_n(v, mesh.dimension, point.velocity.begin());
    }
}

Point velocity_at(const Mesh& mesh, const Problem& problem, const SeamPoint& point, double t) {
  Point v = point.velocity;
  for (std::size_t k = 0; k < problem.velocity.size() && k < 3; ++k)
    v[k] = problem.velocity[k].at(point.x, t);
  if (!problem.stream_function) return v;
  const double h = 1e-6 * distance(mesh.upper, mesh.lower);
  const auto psi = [&](double dx, double dy) {
    return problem.stream_function.at({point.x[0] + dx, point.x[1] + dy, 0}, t);
  };
  return {(psi(0, h) - psi(0, -h)) / (2 * h), (psi(-h, 0) - psi(h, 0)) / (2 * h), 0};
}

/// Throws if what leaves through the two sides of a face does not cancel, relative to the largest flux.
void check_balance(const Mesh& mesh, const std::vector<SeamPoint>& points,
                   const std::function<Point(const SeamPoint&)>& flux, double tolerance, const char* cure) {
  std::vector<double> net(chart_size(mesh.dm));
  double largest = 0;
  for (const SeamPoint& point : points) {
    const Point f = flux(point);
    net[point.face] += dot(f, point.normal);
    if (std::isfinite(norm(f))) largest = std::max(largest, norm(f));
  }
  combine_shared(mesh.dm, MPI_DOUBLE, net.data(), MPI_SUM);
  const double allowed = tolerance * reduce(mesh.comm, largest, MPI_MAX);
  collectively(mesh.comm, [&] {
    for (const SeamPoint& point : points)
      if (std::abs(net[point.face]) > allowed * norm(point.normal))
        throw InputError(
            fmt::format("{}: the flux out of one side of the periodic seam at {} does not match the "
                        "flux into the other. {}",
                        mesh.source, describe(point.x, mesh.dimension), cure));
  });
}

}  // namespace

void check_seams(const Mesh& mesh, const Problem& problem) {
  if (!mesh.periodic) return;
  MeshField velocity;
  if (!problem.velocity_field.empty())
    velocity = mesh.file->velocity(mesh, problem.velocity_field, mesh.file->frame_at(problem.file_time));
  // The values of cells differ across any face.
  if (velocity.from_cells || reads_fields(problem.velocity)) return;
  std::vector<SeamPoint> points = seam_points(mesh, velocity);
  add_inner_points(mesh, velocity, points);
  for (const double fraction : {0.0, 0.382, 0.877}) {
    if (!has_velocity(problem)) {
      if (!problem.flux) return;
      if (problem.flux->components() != mesh.dimension) return;
      const Range range = problem.range.value_or(Range{0, 1});
      const double u =
          std::isfinite(range.high - range.low) ? std::lerp(range.low, range.high, fraction) : fraction;
      Point f{};
      problem.flux->value(1, &u, f.data());
      check_balance(
          mesh, points, [&](const SeamPoint&) { return f; }, 1e-6,
          "The seam is rotational, and a flux f(u) cannot turn with it: mesh the whole domain");
    } else if (fraction == 0 || !(problem.steady || problem.velocity_factor)) {
      // A flow solver's field is periodic only to the digits that it wrote.
      check_balance(
          mesh, points,
          [&](const SeamPoint& point) {
            return velocity_at(mesh, problem, point, fraction * problem.end_time);
          },
          problem.velocity_field.empty() ? 1e-6 : 1e-4,
          "Give a velocity that is periodic, and that turns with a rotational seam, or mesh the whole "
          "domain");
    }
  }
}

}  // namespace subcell
