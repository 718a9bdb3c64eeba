#include "flow/openings.hpp"

#include <optional>

#include "mesh/jacobian.hpp"
#include "mesh/plex.hpp"
#include "mesh/topology.hpp"
#include "problem/formula.hpp"

namespace subcell {
namespace {

// The sines of angles between a velocity and a face.
constexpr double parallel = 2e-3;  ///< zero, up to coordinates in single precision
constexpr double grazing = 0.2;
constexpr double steep = 0.5;
constexpr double at_rest = 1e-7;  ///< as a fraction of the largest speed
/// Cell values are extrapolated to a face, which errs this many times more than interpolation does.
constexpr double extrapolation = 4;

/// The evidence on whether one face is open or a wall. Flows and speeds are multiplied by its area.
struct Evidence {
  std::optional<double> flux;  ///< to replace the trace's
  bool stated = false;         ///< whether the file gives a value on the face itself
  double through = 0;          ///< the size of the normal component
  double speed = 0;            ///< on the face
  double speed_nearby = 0;     ///< the larger of the speeds on the face and in the middle of its cell
  double doubt = 0;            ///< how much of `through` interpolation can explain
  double area = 0;
  double outflow = 0;   ///< of the interpolant
  bool on_rim = false;  ///< whether it touches a face of other groups

  bool is_clearly_open() const { return through > steep * speed && through > doubt / 2; }
};

/// For each block, the mean velocity of the cells round each vertex of each cell, less the cell's own there.
/// A formula of cell fields is constant on a cell, so only these tell how the flow turns towards a wall.
std::vector<std::vector<Point>> jumps_at_vertices(const VelocitySource& source, double t) {
  const Mesh& mesh = source.space.mesh();
  std::vector<std::vector<Point>> jumps;
  std::vector<std::vector<double>> sums(4, std::vector<double>(chart_size(mesh.dm)));  // the last counts
  for (const Batches& batches : source.space.blocks) {
    Sampler sampler(source, jumps.size(), control_points(batches.shape, 1));
    const std::vector<PetscInt>& vertices = batches.block->points[0];
    std::vector<Point>& own = jumps.emplace_back(vertices.size());
    const int count = vertex_count(batches.shape);
    for (int batch = 0; batch < batches.count; ++batch) {
      sampler.move_to(batch);
      sampler.sample(0, t);
      for (int i = 0; i < batches.filled[batch] * count; ++i)
        for (int m = 0; m < mesh.dimension; ++m)
          own[batches.cells[batch][i / count] * count + i % count][m] =
              sampler.velocity(m)[i % count][i / count];
    }
    for (std::size_t i = 0; i < own.size(); ++i)
      for (int m = 0; m < 4; ++m) sums[m][vertices[i]] += m < 3 ? own[i][m] : 1;
  }
  for (std::vector<double>& sum : sums) combine_shared(mesh.dm, MPI_DOUBLE, sum.data(), MPI_SUM);
  for (std::size_t b = 0; b < jumps.size(); ++b)
    for (std::size_t i = 0; i < jumps[b].size(); ++i)
      for (int m = 0; m < 3; ++m)
        jumps[b][i][m] =
            sums[m][mesh.blocks[b].points[0][i]] / sums[3][mesh.blocks[b].points[0][i]] - jumps[b][i][m];
  return jumps;
}

/// Collects one face's evidence. `jumps` is empty, or from `jumps_at_vertices`.
Evidence weigh(const Sampler& sampler, const MeshField& field, const std::vector<std::vector<Point>>& jumps,
               const Traces& traces, const Traces::Side& side) {
  const Shape shape = sampler.map().block().shape;
  const int face = side.face.face;
  Point area{};
  Point on_face{};
  Point inside{};
  for (int m = 0; m < dimension(shape); ++m) {
    for (int k = 0; k < dimension(shape); ++k)
      area[m] += reference_measure(face_shape(shape, face)) * face_normal(shape, face)[k] *
                 sampler.map().cofactor(k, m)[1 + face][side.lane];
    on_face[m] = sampler.velocity(m)[1 + face][side.lane];
    inside[m] = sampler.velocity(m)[0][side.lane];
  }
  const double flux = traces.flux(side);
  Evidence evidence{{},
                    false,
                    std::abs(flux),
                    norm(on_face) * norm(area),
                    std::max(norm(on_face), norm(inside)) * norm(area),
                    std::abs(dot(difference(on_face, inside), area)),
                    norm(area),
                    flux};
  if (field.from_cells) {
    evidence.flux = flux * dot(inside, area) < 0 ? dot(inside, area) : flux;
    evidence.speed = evidence.speed_nearby;
    evidence.doubt *= extrapolation;
  }
  for (int v = 0; !jumps.empty() && v < vertex_count(shape); ++v) {
    const Point& jump = jumps[side.face.block][side.face.cell * vertex_count(shape) + v];
    evidence.doubt = std::max(evidence.doubt, extrapolation * std::abs(dot(jump, area)));
  }
  if (const MeshField::OnFace* given = field.on(side.face)) {
    evidence.flux = dot(given->value, area);
    evidence.stated = !given->copied;
    if (evidence.stated) {
      evidence.through = std::abs(*evidence.flux);
      evidence.speed = norm(given->value) * norm(area);
    }
  }
  return evidence;
}

std::vector<Evidence> gather(const VelocitySource& source, double t, const Traces& traces) {
  std::vector<std::vector<Point>> jumps;
  if (reads_fields(source.problem.velocity)) jumps = jumps_at_vertices(source, t);
  std::vector<Evidence> all;
  std::optional<Sampler> sampler;
  std::pair<int, int> present{-1, -1};
  for (const Traces::Side& side : traces.boundary()) {
    const Shape shape = source.space.blocks[side.face.block].shape;
    if (side.face.block != present.first) {
      std::vector<Point> centres{reference_centre(shape)};
      for (int face = 0; face < face_count(shape); ++face)
        centres.push_back(face_point(shape, face, reference_centre(face_shape(shape, face))));
      sampler.emplace(source, side.face.block, centres);
    }
    if (std::exchange(present, {side.face.block, side.batch}) != std::pair(side.face.block, side.batch)) {
      sampler->move_to(side.batch);
      sampler->sample(0, t);
    }
    all.push_back(weigh(*sampler, source.field, jumps, traces, side));
  }
  return all;
}

/// Calls `visit(face, membership, vertex)` for each corner of each face.
void for_each_corner(const Mesh& mesh, const Traces& traces, std::vector<Evidence>& all, auto visit) {
  for (std::size_t k = 0; k < all.size(); ++k) {
    const BoundaryFace& face = traces.boundary()[k].face;
    const CellBlock& block = mesh.blocks[face.block];
    for (const int v : entities(block.shape, mesh.dimension - 1)[face.face])
      visit(all[k], face.membership, cell_points(block, 0, face.cell)[v]);
  }
}

/// A flow that slips along a curved wall crosses its facets, inwards and outwards by turns. So the flux that
/// cancels round a vertex is added to `doubt`.
void doubt_facets(const Mesh& mesh, const Traces& traces, std::vector<Evidence>& all) {
  std::vector<double> net(chart_size(mesh.dm));
  std::vector<double> gross(net.size());
  for_each_corner(mesh, traces, all, [&](const Evidence& face, int, PetscInt vertex) {
    if (face.stated || face.is_clearly_open()) return;
    net[vertex] += face.outflow;
    gross[vertex] += std::abs(face.outflow);
  });
  combine_shared(mesh.dm, MPI_DOUBLE, net.data(), MPI_SUM);
  combine_shared(mesh.dm, MPI_DOUBLE, gross.data(), MPI_SUM);
  for_each_corner(mesh, traces, all, [&](Evidence& face, int, PetscInt vertex) {
    if (gross[vertex] > 0 && !face.is_clearly_open())
      face.doubt += face.through * (1 - std::abs(net[vertex]) / gross[vertex]);
  });
}

void find_rims(const Mesh& mesh, const Traces& traces, std::vector<Evidence>& all) {
  for (const int sign : {1, -1}) {
    std::vector<int> highest(chart_size(mesh.dm), std::numeric_limits<int>::min());
    for_each_corner(mesh, traces, all, [&](Evidence&, int own, PetscInt vertex) {
      highest[vertex] = std::max(highest[vertex], sign * own);
    });
    combine_shared(mesh.dm, MPI_INT, highest.data(), MPI_MAX);
    for_each_corner(mesh, traces, all, [&](Evidence& face, int own, PetscInt vertex) {
      face.on_rim = face.on_rim || highest[vertex] != sign * own;
    });
  }
}

/// Sums over faces that belong to the same groups. The last three cover only faces that are neither closed
/// nor known to be open.
struct Totals {
  double area = 0;
  double open_area = 0;
  double through = 0;
  double doubt = 0;
  double speed = 0;

  bool is_wall() const { return open_area < area / 2 && through <= doubt && through <= grazing * speed; }
};

}  // namespace

// Values at points are often averages, which spread an inlet's velocity to the rim of the wall beside it. So
// a group is judged by the faces away from its rim.
void set_boundary_fluxes(const VelocitySource& source, double t, const Traces& areas, Traces& traces) {
  const Mesh& mesh = source.space.mesh();
  std::vector<Evidence> all = gather(source, t, traces);
  find_rims(mesh, traces, all);
  doubt_facets(mesh, traces, all);
  double fastest = 0;
  for (const Evidence& face : all)
    fastest = std::max(fastest, std::max(face.speed, face.speed_nearby) / face.area);
  fastest = reduce(mesh.comm, fastest, MPI_MAX);
  const auto is_closed = [&](const Evidence& face) {
    return face.through <= std::max(parallel * face.speed, at_rest * fastest * face.area);
  };

  std::vector<std::array<Totals, 2>> groups(mesh.memberships.size());
  for (std::size_t k = 0; k < all.size(); ++k) {
    const Evidence& face = all[k];
    Totals& sums = groups[traces.boundary()[k].face.membership][face.on_rim ? 1 : 0];
    sums.area += face.area;
    if (is_closed(face)) continue;
    if (face.stated || face.is_clearly_open()) {
      sums.open_area += face.area;
    } else {
      sums.through += face.through;
      sums.doubt += face.doubt;
      sums.speed += face.speed_nearby;
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, groups.data(),
                static_cast<int>(groups.size() * sizeof(groups[0]) / sizeof(double)), MPI_DOUBLE, MPI_SUM,
                mesh.comm);

  for (std::size_t k = 0; k < all.size(); ++k) {
    const Evidence& face = all[k];
    const auto& [inner, rim] = groups[traces.boundary()[k].face.membership];
    const Totals& group = inner.area > 0 ? inner : rim;
    const bool leaks =
        !face.stated && group.is_wall() && (!face.is_clearly_open() || (face.on_rim && group.open_area == 0));
    if (leaks || is_closed(face))
      traces.change(traces.boundary()[k], 0, 0);
    else if (face.flux)
      traces.assign(traces.boundary()[k], areas, *face.flux);
  }
}

}  // namespace subcell
