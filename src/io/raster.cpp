// Each cell is cut into simplices a few pixels across, on which the function is taken as linear.

#include "io/raster.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "io/subdivision.hpp"
#include "mesh/locate.hpp"
#include "mesh/poly/volumes.hpp"

namespace subcell {
namespace {

/// A corner of a simplex, in the picture's coordinates.
struct Vertex {
  double x;  ///< in pixels
  double y;
  double value;
  double height = 0;  ///< above the slice
};

void fill(const Vertex& a, const Vertex& b, const Vertex& c, Raster& raster) {
  const double area = (b.x - a.x) * (c.y - a.y) - (c.x - a.x) * (b.y - a.y);
  if (std::abs(area) < 1e-12) return;
  const auto span = [](double p, double q, double r, int size) {
    return std::pair{std::max(0, static_cast<int>(std::ceil(std::min({p, q, r}) - 1e-6))),
                     std::min(size - 1, static_cast<int>(std::floor(std::max({p, q, r}) + 1e-6)))};
  };
  const auto [left, right] = span(a.x, b.x, c.x, raster.width);
  const auto [bottom, top] = span(a.y, b.y, c.y, raster.height);
  for (int j = bottom; j <= top; ++j)
    for (int i = left; i <= right; ++i) {
      const double s = ((i - a.x) * (c.y - a.y) - (c.x - a.x) * (j - a.y)) / area;
      const double t = ((b.x - a.x) * (j - a.y) - (i - a.x) * (b.y - a.y)) / area;
      if (std::min({s, t, 1 - s - t}) < -1e-7) continue;
      raster.values[static_cast<std::size_t>(j) * raster.width + i] =
          a.value + s * (b.value - a.value) + t * (c.value - a.value);
    }
}

/// Paints the section of a tetrahedron. The plane crosses none, three or four of its edges.
void fill_section(const std::array<Vertex, 4>& corners, Raster& raster) {
  std::array<Vertex, 4> section{};
  int count = 0;
  for (const Vertex& a : corners)
    for (const Vertex& b : corners) {
      if (!(a.height < 0 && b.height >= 0)) continue;
      const double s = a.height / (a.height - b.height);
      section[count++] = {std::lerp(a.x, b.x, s), std::lerp(a.y, b.y, s), std::lerp(a.value, b.value, s)};
    }
  if (count >= 3) fill(section[0], section[1], section[2], raster);
  if (count == 4) fill(section[1], section[2], section[3], raster);
}

Vertex in_picture(const Mesh& mesh, const Slice& slice, const Raster& raster, const Point& x, double value) {
  const auto pixel = [&](int axis, int size) {
    return (x[axis] - mesh.lower[axis]) / (mesh.upper[axis] - mesh.lower[axis]) * size - 0.5;
  };
  return {pixel(slice.shown()[0], raster.width), pixel(slice.shown()[1], raster.height), value,
          x[slice.axis] - slice.position};
}

/// Paints each finite volume with its mean.
void paint_volumes(const CellValues& u, const Slice& slice, Raster& raster) {
  const Volumes& volumes = *u.mesh->volumes;
  std::vector<Simplex> simplices;
  for (int cell = 0; cell < volumes.cells(); ++cell) {
    const auto [low, high] = volumes.cell_box(cell);
    if (volumes.dimension == 3 && (slice.position < low[slice.axis] || slice.position > high[slice.axis]))
      continue;
    simplices.clear();
    volumes.add_cell_simplices(cell, simplices);
    for (const Simplex& s : simplices) {
      std::array<Vertex, 4> v{};
      for (int k = 0; k < s.corners; ++k)
        v[k] = in_picture(*u.mesh, slice, raster, s.x[k], u.blocks[0][cell]);
      s.corners == 3 ? fill(v[0], v[1], v[2], raster) : fill_section(v, raster);
    }
  }
}

/// Paints one block. All its cells have the same subdivision, so that curved neighbours meet without gaps.
void paint_block(const CellValues& u, int b, const Slice& slice, Raster& raster) {
  const Mesh& mesh = *u.mesh;
  const CellBlock& block = mesh.blocks[b];
  const double pixels = std::sqrt(1.0 * raster.width * raster.height);
  const double cells = std::pow(static_cast<double>(mesh.global_cells), 1.0 / mesh.dimension);
  const int n = std::clamp(static_cast<int>(pixels / cells / 3), u.degree, mesh.dimension == 3 ? 8 : 48);
  const CellSampler sampler = CellSampler::at(block, u.degree, control_points(block.shape, n));
  const std::vector<std::vector<int>> simplices = subsimplices(block.shape, n);
  std::vector<Point> x;
  std::vector<double> values;
  const auto vertex = [&](int i) { return in_picture(mesh, slice, raster, x[i], values[i]); };
  for (int cell = 0; cell < block.size(); ++cell) {
    const auto [low, high] = bounding_box(block, cell);
    if (mesh.dimension == 3 && (slice.position < low[slice.axis] || slice.position > high[slice.axis]))
      continue;
    x.clear();
    values.clear();
    sampler.append(u, b, cell, x, values);
    for (const std::vector<int>& s : simplices) {
      if (s.size() == 3) fill(vertex(s[0]), vertex(s[1]), vertex(s[2]), raster);
      if (s.size() == 4) fill_section({vertex(s[0]), vertex(s[1]), vertex(s[2]), vertex(s[3])}, raster);
    }
  }
}

}  // namespace

std::array<Extreme, 2> extremes_of(const CellValues& u) {
  const Mesh& mesh = *u.mesh;
  std::array<Extreme, 2> own{{{infinity, {}}, {-infinity, {}}}};
  std::vector<Point> x;
  std::vector<double> values;
  const auto meet = [&](double value, const Point& place) {
    if (value < own[0].value) own[0] = {value, place};
    if (value > own[1].value) own[1] = {value, place};
  };
  for (int cell = 0; u.degree == 0 && cell < mesh.volumes->cells(); ++cell)
    meet(u.blocks[0][cell], mesh.volumes->centres[cell]);
  for (int b = 0; u.degree > 0 && b < std::ssize(u.blocks); ++b) {
    const CellSampler sampler =
        CellSampler::at(mesh.blocks[b], u.degree, control_points(mesh.blocks[b].shape, u.degree));
    for (int cell = 0; cell < mesh.blocks[b].size(); ++cell) {
      const std::span coefficients(&u.blocks[b][static_cast<std::size_t>(cell) * sampler.size()],
                                   sampler.size());
      if (std::all_of(coefficients.begin(), coefficients.end(),
                      [&](double c) { return c >= own[0].value && c <= own[1].value; }))
        continue;
      x.clear();
      values.clear();
      sampler.append(u, b, cell, x, values);
      for (std::size_t k = 0; k < x.size(); ++k) meet(values[k], x[k]);
    }
  }
  std::vector<std::array<Extreme, 2>> all(size_of(mesh.comm));
  MPI_Allgather(&own, sizeof own, MPI_BYTE, all.data(), sizeof own, MPI_BYTE, mesh.comm);
  own = all[0];
  for (const auto& [low, high] : all)
    own = {low.value < own[0].value ? low : own[0], high.value > own[1].value ? high : own[1]};
  return own;
}

Raster rasterise(const CellValues& u, const Slice& slice, int width, int height) {
  Raster raster{width, height,
                std::vector<double>(static_cast<std::size_t>(width) * height, Raster::outside)};
  // A plane that holds whole faces is moved a little towards the middle, so that it cuts cells.
  const double low = u.mesh->lower[slice.axis];
  const double high = u.mesh->upper[slice.axis];
  const double nudge = std::copysign(1e-7 * (high - low), (low + high) / 2 - slice.position);
  const Slice moved{slice.axis, slice.position + nudge};
  for (int b = 0; b < std::ssize(u.blocks); ++b)
    u.degree == 0 ? paint_volumes(u, moved, raster) : paint_block(u, b, moved, raster);
  double* values = raster.values.data();
  MPI_Reduce(rank_of(u.mesh->comm) == 0 ? MPI_IN_PLACE : values, values, width * height, MPI_DOUBLE, MPI_MAX,
             0, u.mesh->comm);
  return raster;
}

}  // namespace subcell
