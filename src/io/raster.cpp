// Each cell is cut into simplices a few pixels across, on which the function is taken as linear.

#include "io/raster.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "io/subdivision.hpp"

namespace subcell {
namespace {

struct Vertex {
  double x;  ///< in pixels
  double y;
  double value;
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

class Painter {
 public:
  Painter(const CellValues& u, Slice slice, Raster& raster)
      : u_(u), mesh_(*u.mesh), slice_(slice), raster_(raster) {
    // A plane that holds whole faces is moved a little towards the middle, so that it cuts cells.
    const double middle = (mesh_.lower[slice.axis] + mesh_.upper[slice.axis]) / 2;
    slice_.position += std::copysign(1e-7 * extent(slice.axis), middle - slice.position);
  }

  void paint(int block, int cell) {
    const auto [low, high] = bounding_box(mesh_.blocks[block], cell);
    if (mesh_.dimension == 3 && (slice_.position < low[slice_.axis] || slice_.position > high[slice_.axis]))
      return;
    const Pattern& cut = pattern(block);
    places_.clear();
    values_.clear();
    cut.sampler.append(u_, block, cell, places_, values_);
    for (const std::vector<int>& s : cut.simplices) {
      if (s.size() == 3) fill(vertex(s[0]), vertex(s[1]), vertex(s[2]), raster_);
      if (s.size() == 4) paint_section(s);
    }
  }

 private:
  struct Pattern {
    CellSampler sampler;
    std::vector<std::vector<int>> simplices;
  };

  double extent(int axis) const { return mesh_.upper[axis] - mesh_.lower[axis]; }

  /// One subdivision serves all cells, so that curved neighbours meet without gaps.
  const Pattern& pattern(int block) {
    if (const auto found = patterns_.find(block); found != patterns_.end()) return found->second;
    const double pixels = std::sqrt(1.0 * raster_.width * raster_.height);
    const double cells = std::pow(static_cast<double>(mesh_.global_cells), 1.0 / mesh_.dimension);
    const int n = std::clamp(static_cast<int>(pixels / cells / 3), u_.degree, mesh_.dimension == 3 ? 8 : 48);
    const CellBlock& cells_of_shape = mesh_.blocks[block];
    return patterns_[block] = {
               CellSampler::at(cells_of_shape, u_.degree, control_points(cells_of_shape.shape, n)),
               subsimplices(cells_of_shape.shape, n)};
  }

  Vertex vertex(int i) const {
    const auto [right, up] = slice_.shown();
    return {(places_[i][right] - mesh_.lower[right]) / extent(right) * raster_.width - 0.5,
            (places_[i][up] - mesh_.lower[up]) / extent(up) * raster_.height - 0.5, values_[i]};
  }

  /// The plane crosses no, three or four edges of a tetrahedron.
  void paint_section(const std::vector<int>& corners) {
    const auto height = [this](int i) { return places_[i][slice_.axis] - slice_.position; };
    std::array<Vertex, 4> section{};
    int count = 0;
    for (const int below : corners)
      for (const int above : corners) {
        if (!(height(below) < 0 && height(above) >= 0)) continue;
        const double s = height(below) / (height(below) - height(above));
        const Vertex a = vertex(below);
        const Vertex b = vertex(above);
        section[count++] = {std::lerp(a.x, b.x, s), std::lerp(a.y, b.y, s), std::lerp(a.value, b.value, s)};
      }
    if (count >= 3) fill(section[0], section[1], section[2], raster_);
    if (count == 4) fill(section[1], section[2], section[3], raster_);
  }

  const CellValues& u_;
  const Mesh& mesh_;
  Slice slice_;
  Raster& raster_;
  std::map<int, Pattern> patterns_;
  std::vector<Point> places_;
  std::vector<double> values_;
};

}  // namespace

Raster rasterise(const CellValues& u, const Slice& slice, int width, int height) {
  Raster raster{width, height,
                std::vector<double>(static_cast<std::size_t>(width) * height, Raster::outside)};
  Painter painter(u, slice, raster);
  for (int b = 0; b < static_cast<int>(u.blocks.size()); ++b)
    for (int cell = 0; cell < u.mesh->blocks[b].size(); ++cell) painter.paint(b, cell);
  double* values = raster.values.data();
  MPI_Reduce(rank_of(u.mesh->comm) == 0 ? MPI_IN_PLACE : values, values, width * height, MPI_DOUBLE, MPI_MAX,
             0, u.mesh->comm);
  return raster;
}

}  // namespace subcell
