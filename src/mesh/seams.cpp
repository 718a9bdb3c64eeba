#include "mesh/seams.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <functional>
#include <limits>
#include <set>

#include "element/quadrature.hpp"
#include "mesh/file/mesh_file.hpp"
#include "mesh/jacobian.hpp"
#include "mesh/plex.hpp"
#include "mesh/poly/volume_field.hpp"
#include "mesh/poly/volumes.hpp"
#include "mesh/topology.hpp"
#include "mesh/touching.hpp"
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

/// The points are moved towards the centre of their cell by the share `inset`.
std::vector<SeamPoint> seam_points(const Mesh& mesh, const std::vector<bool>& on_seam,
                                   const MeshField& velocity, double inset = 0) {
  std::vector<SeamPoint> points;
  for (const CellBlock& block : mesh.blocks) {
    for (int f = 0; f < face_count(block.shape); ++f) {
      Quadrature rule =
          mesh.dimension > 1 ? quadrature(face_shape(block.shape, f), 3) : Quadrature{{Point{}}, {1}};
      for (Point& xi : rule.points) {
        xi = face_point(block.shape, f, xi);
        for (int k = 0; k < 3; ++k) xi[k] += inset * (reference_centre(block.shape)[k] - xi[k]);
      }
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

/// The flux f(u) at a share of the way through the range of the data.
Point flux_within_range(const Problem& problem, double fraction) {
  const Range range = problem.range.value_or(Range{0, 1});
  const double u =
      std::isfinite(range.high - range.low) ? std::lerp(range.low, range.high, fraction) : fraction;
  Point f{};
  problem.flux->value(1, &u, f.data());
  return f;
}

/// Points on the faces that touch others, and for each the centre of its cell.
struct Contacts {
  std::vector<SeamPoint> points, middles;
  // The shares of the flow that may cross a true wall: by its facets, and by the errors of a file's values.
  static constexpr double for_formulas = 0.01;
  static constexpr double for_points = 0.02;
  static constexpr double for_lines = 0.1;
  static constexpr double for_constants = 0.2;
  double share = for_formulas;
  /// This many times the change of the velocity from a cell's centre to its face may be an error.
  double doubt = 0;
};

/// A velocity may jump at a thin wall, so it is taken this share of the way to the centre of the cell.
constexpr double just_inside = 1e-6;

Contacts contacts_of_elements(const Mesh& mesh, const std::string& field, int frame) {
  constexpr double extrapolation = 4;  // errs this many times more than interpolation does
  const MeshField velocity = field.empty() ? MeshField() : mesh.file->velocity(mesh, field, frame);
  std::vector<bool> touching(chart_size(mesh.dm));
  for (const BoundaryFace& face : mesh.boundary)
    touching[point_of(mesh, face)] = face.origin == touching_face;
  Contacts contacts{seam_points(mesh, touching, velocity, just_inside),
                    seam_points(mesh, touching, velocity, 1)};
  if (field.empty()) return contacts;
  contacts.share = velocity.from_cells ? Contacts::for_lines : Contacts::for_points;
  contacts.doubt = velocity.from_cells ? extrapolation : 1;
  return contacts;
}

Contacts contacts_of_polyhedra(const Mesh& mesh, const std::string& field, int frame) {
  const Volumes& cells = *mesh.volumes;
  const VolumeField velocity =
      field.empty() ? VolumeField{0, {}, {}} : read_volume_velocity(mesh, *mesh.file, field, frame);
  const auto row = [&](const std::vector<double>& values, std::ptrdiff_t index) {
    Point v{};
    std::copy_n(values.begin() + index * velocity.components, velocity.components, v.begin());
    return v;
  };
  Contacts contacts;
  bool constants = false;
  for (int f = cells.inner_faces(); f < cells.faces(); ++f) {
    if (!cells.side_of(f).touching) continue;
    const Point inside = row(velocity.cells, cells.owners[f]);
    const bool given = std::isfinite(norm(row(velocity.faces, f)));
    constants = constants || !given;
    contacts.points.push_back({f, shifted(cells.face_centres[f], -just_inside, cells.reach(2 * f)),
                               cells.areas[f], given ? row(velocity.faces, f) : inside});
    contacts.middles.push_back({f, cells.centres[cells.owners[f]], {}, inside});
  }
  if (field.empty()) return contacts;
  contacts.share = on_any_rank(mesh.comm, constants) ? Contacts::for_constants : Contacts::for_points;
  contacts.doubt = 1;
  return contacts;
}

/// Throws if more of the flow beside some faces goes through them than would through a wall.
void check_crossing(const Mesh& mesh, const Contacts& contacts,
                    const std::function<Point(const SeamPoint&)>& flux) {
  const auto& [points, middles, share, doubt] = contacts;
  double crossing = 0;
  double passing = 0;
  std::pair<double, Point> worst{};
  for (std::size_t k = 0; k < points.size();) {
    const SeamPoint& first = points[k];
    const Point inside = flux(middles[k]);
    double net = 0;
    Point change{};
    for (; k < points.size() && points[k].face == first.face; ++k) {
      const Point f = flux(points[k]);
      if (!std::isfinite(norm(f) + norm(inside))) continue;
      net += dot(f, points[k].normal);
      change = shifted(change, norm(points[k].normal), difference(f, inside));
      passing += std::max(norm(f), norm(inside)) * norm(points[k].normal);
    }
    const double own = std::max(std::abs(net) - doubt * norm(change), 0.0);
    crossing += own;
    worst = std::max(worst, {own, first.x});
  }
  if (reduce(mesh.comm, crossing, MPI_SUM) <= share * reduce(mesh.comm, passing, MPI_SUM)) return;
  const double largest = reduce(mesh.comm, worst.first, MPI_MAX);
  collectively(mesh.comm, [&] {
    if (worst.first == largest)
      throw InputError(
          fmt::format("{}: the mesh has a crack near {}: the flow crosses faces that touch but are not "
                      "joined. {}. If they "
                      "are a thin wall, put them in a boundary group",
                      mesh.source, describe(worst.second, mesh.dimension), advice_on_joining(mesh.source)));
  });
}

void check_cracks(const Mesh& mesh, const Problem& problem) {
  const bool elements = !mesh.blocks.empty();
  const bool touches = elements ? std::ranges::count(mesh.boundary, touching_face, &BoundaryFace::origin) > 0
                                : std::ranges::any_of(mesh.volumes->sides, &Polyhedra::Side::touching);
  if (!on_any_rank(mesh.comm, touches)) return;
  const auto contacts_of = elements ? contacts_of_elements : contacts_of_polyhedra;
  if (!problem.velocity_field.empty()) {
    if (!mesh.file) return;
    for (const int frame : std::set{mesh.file->frame_at(problem.file_time), mesh.file->frame_at({})})
      check_crossing(mesh, contacts_of(mesh, problem.velocity_field, frame), &SeamPoint::velocity);
    return;
  }
  if (!has_velocity(problem) && (!problem.flux || problem.flux->components() != mesh.dimension)) return;
  Contacts contacts = contacts_of(mesh, "", 0);
  if (reads_fields(problem.velocity)) contacts.share = Contacts::for_constants;
  for (const double fraction : {0.0, 0.382, 0.877}) {
    const auto flux = [&](const SeamPoint& point) {
      return has_velocity(problem)
                 ? velocity_at(mesh, problem, point, problem.steady ? 0 : fraction * problem.end_time)
                 : difference(flux_within_range(problem, fraction), flux_within_range(problem, 0));
    };
    check_crossing(mesh, contacts, flux);
  }
}

}  // namespace

void check_seams(const Mesh& mesh, const Problem& problem) {
  check_cracks(mesh, problem);
  if (!mesh.periodic || mesh.blocks.empty()) return;
  MeshField velocity;
  if (!problem.velocity_field.empty())
    velocity = mesh.file->velocity(mesh, problem.velocity_field, mesh.file->frame_at(problem.file_time));
  // The values of cells differ across any face.
  if (velocity.from_cells || reads_fields(problem.velocity)) return;
  std::vector<SeamPoint> points = seam_points(mesh, seam_faces(mesh), velocity);
  add_inner_points(mesh, velocity, points);
  for (const double fraction : {0.0, 0.382, 0.877}) {
    if (!has_velocity(problem)) {
      if (!problem.flux) return;
      if (problem.flux->components() != mesh.dimension) return;
      const Point f = flux_within_range(problem, fraction);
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
