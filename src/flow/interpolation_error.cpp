#include "flow/interpolation_error.hpp"

#include "mesh/jacobian.hpp"
#include "mesh/plex.hpp"
#include "mesh/topology.hpp"

namespace subcell {
namespace {

struct CellSlope {
  Jacobian gradient{};  ///< as [component][direction]
  double volume = 0;
};

/// The velocity gradient on each cell of a block, by central differences. Adds the integral of |v|^2 to
/// `square`.
std::vector<CellSlope> cell_gradients(const VelocitySource& source, std::size_t block, double t,
                                      double& square) {
  constexpr double step = 0.1;
  const Batches& batches = source.space.blocks[block];
  const int dim = dimension(batches.shape);
  std::vector<Point> points(2 * dim + 1, reference_centre(batches.shape));
  for (int k = 0; k < 2 * dim; ++k) points[1 + k][k / 2] += k % 2 == 0 ? step : -step;
  Sampler sampler(source, block, points);
  std::vector<CellSlope> slopes(batches.block->size());
  for (int batch = 0; batch < batches.count; ++batch) {
    sampler.move_to(batch);
    sampler.sample(0, t);
    for (int lane = 0; lane < batches.filled[batch]; ++lane) {
      CellSlope& cell = slopes[batches.cells[batch][lane]];
      const double determinant = sampler.map().determinant()[0][lane];
      cell.volume = reference_measure(batches.shape) * determinant;
      for (int c = 0; c < dim; ++c) {
        const Pack* v = sampler.velocity(c);
        square += cell.volume * v[0][lane] * v[0][lane];
        for (int k = 0; k < dim; ++k)
          for (int m = 0; m < dim; ++m)
            cell.gradient[c][m] += (v[1 + 2 * k][lane] - v[2 + 2 * k][lane]) / (2 * step * determinant) *
                                   sampler.map().cofactor(k, m)[0][lane];
      }
    }
  }
  return slopes;
}

}  // namespace

VelocityNorms measure_velocity(const VelocitySource& source, double t) {
  const Mesh& mesh = source.space.mesh();
  const int dim = mesh.dimension;
  std::array<double, 3> squares{};  // of the velocity, its error and its divergence
  double measure = 0;
  double expansion = 0;
  double stretching = 0;
  std::vector<std::vector<CellSlope>> slopes;
  for (std::size_t b = 0; b < mesh.blocks.size(); ++b)
    slopes.push_back(cell_gradients(source, b, t, squares[0]));
  const auto for_each_cell = [&](auto visit) {
    for (std::size_t b = 0; b < slopes.size(); ++b)
      for (int cell = 0; cell < mesh.blocks[b].size(); ++cell) visit(mesh.blocks[b], cell, slopes[b][cell]);
  };
  const auto at_vertices = [&](auto value) {
    std::vector<double> sums(chart_size(mesh.dm));
    for_each_cell([&](const CellBlock& block, int cell, const CellSlope& slope) {
      for (const PetscInt vertex : std::span(cell_points(block, 0, cell), vertex_count(block.shape)))
        sums[vertex] += slope.volume * value(slope);
    });
    combine_shared(mesh.dm, MPI_DOUBLE, sums.data(), MPI_SUM);
    return std::vector(sums.begin() + mesh.first_vertex,
                       sums.begin() + mesh.first_vertex + std::ssize(mesh.vertex_ids));
  };
  const std::vector<double> volumes = at_vertices([](const CellSlope&) { return 1; });
  std::vector<std::vector<double>> averages;
  for (int k = 0; k < dim * dim; ++k)
    averages.push_back(at_vertices([&](const CellSlope& slope) { return slope.gradient[k / dim][k % dim]; }));

  VelocityNorms norms;
  struct {
    double imbalance;
    int rank;
  } worst{0, rank_of(mesh.comm)};
  for_each_cell([&](const CellBlock& block, int cell, const CellSlope& slope) {
    const Point centre = cell_centre(block, cell);
    const int count = vertex_count(block.shape);
    for (int v = 0; v < count; ++v) {
      const PetscInt vertex = cell_points(block, 0, cell)[v] - mesh.first_vertex;
      const Point way = difference(vertex_position(block, cell, v), centre);
      Point change{};
      for (int k = 0; k < dim * dim; ++k)
        change[k / dim] +=
            (averages[k][vertex] / volumes[vertex] - slope.gradient[k / dim][k % dim]) * way[k % dim];
      squares[1] += slope.volume / count * dot(change, change);
    }
    const double divergence = slope.gradient[0][0] + slope.gradient[1][1] + slope.gradient[2][2];
    squares[2] += slope.volume * divergence * divergence;
    measure += slope.volume;
    double product = 0;
    for (int k = 0; k < dim * dim; ++k)
      product += slope.gradient[k / dim][k % dim] * slope.gradient[k % dim][k / dim];
    expansion += slope.volume * std::abs(divergence);
    stretching += slope.volume * std::sqrt(std::abs(product));
    if (std::abs(divergence) * slope.volume <= worst.imbalance) return;
    worst.imbalance = std::abs(divergence) * slope.volume;
    norms = {0, 0, divergence, centre};
  });
  MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_DOUBLE_INT, MPI_MAXLOC, mesh.comm);
  MPI_Bcast(&norms, sizeof norms, MPI_BYTE, worst.rank, mesh.comm);
  norms.velocity = std::sqrt(reduce(mesh.comm, squares[0], MPI_SUM));
  norms.error = std::sqrt(reduce(mesh.comm, squares[1], MPI_SUM));
  norms.divergence = std::sqrt(reduce(mesh.comm, squares[2], MPI_SUM)) *
                     std::pow(reduce(mesh.comm, measure, MPI_SUM), 1.0 / dim);
  norms.compression = reduce(mesh.comm, expansion, MPI_SUM) / reduce(mesh.comm, stretching, MPI_SUM);
  return norms;
}

}  // namespace subcell
