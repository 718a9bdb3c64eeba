#include "mesh/modflow/heads.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace subcell::modflow {
namespace {

constexpr int name_offset = 24, single_name_offset = 16;

bool is_head_at(Stream& file, int offset) {
  file.seek(offset);
  return file.text() == "HEAD";
}

}  // namespace

bool Heads::recognises(Stream& file, const Grid& grid) {
  return file.left() >= layer_heading_bytes && is_head_at(file, name_offset) &&
         file.value<std::array<int, 2>>() == std::array{grid.columns, grid.rows};
}

Heads::Heads(const std::string& path, const Grid& grid) : file_(path), grid_(grid) {
  if (file_.left() < layer_heading_bytes || !is_head_at(file_, name_offset))
    file_.fail(file_.position() > 0 && is_head_at(file_, single_name_offset)
                   ? "it is in single precision, and only MODFLOW 6's double precision is read"
                   : "it is not a file of MODFLOW 6's heads");
  for (file_.seek(0); file_.left() > 0;) {
    for (int layer = 1; layer <= grid.layers; ++layer) {
      file_.skip(layer_time_offset, 1);
      const auto time = file_.value<double>();
      file_.expect(file_.text() == "HEAD" && time >= (times_.empty() ? 0 : times_.back()),
                   "a record has no proper heading");
      if (layer == 1) times_.push_back(time);
      if (file_.value<std::array<int, 3>>() != std::array{grid.columns, grid.rows, layer})
        file_.fail(fmt::format("it belongs to another grid: its layers are not those of {}", grid.path));
      file_.skip(grid.polygons(), sizeof(double));
    }
  }
}

std::vector<double> Heads::read(double time) {
  const std::int64_t frame = std::lower_bound(times_.begin(), times_.end() - 1, time) - times_.begin();
  std::vector<double> heads;
  for (int layer = 0; layer < grid_.layers; ++layer) {
    file_.seek((frame * grid_.layers + layer) * layer_bytes(grid_) + layer_heading_bytes);
    const std::vector<double> values = file_.values<double>(grid_.polygons());
    heads.insert(heads.end(), values.begin(), values.end());
  }
  for (int node = 0; node < grid_.nodes(); ++node) {
    file_.expect(!grid_.active(node) || std::isfinite(heads[node]), "a head is not finite");
    if (std::abs(heads[node]) > 1e29) heads[node] = grid_.bottom(node);
  }
  return heads;
}

}  // namespace subcell::modflow
