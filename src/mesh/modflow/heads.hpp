#pragma once

#include <string>
#include <vector>

#include "mesh/modflow/grid.hpp"
#include "mesh/modflow/stream.hpp"

namespace subcell::modflow {

/// Heads and concentrations come layer by layer. Before each are its step, period, two times, name, columns,
/// rows and number.
constexpr int layer_heading_bytes = 52, layer_time_offset = 16;

inline std::int64_t layer_bytes(const Grid& grid) {
  return layer_heading_bytes + std::int64_t{sizeof(double)} * grid.polygons();
}

/// The file of a flow model's heads. It is indexed once, and a time is read when it is wanted.
class Heads {
 public:
  /// `grid` must outlive it. These methods throw an InputError.
  Heads(const std::string& path, const Grid& grid);
  /// The nodes' heads at the first saved time that is not before `time`, or else at the last. A cell that
  /// MODFLOW marks as dry or inactive has the level of its bottom.
  std::vector<double> read(double time);

  const std::string& path() const { return file_.path(); }

  /// Whether a file begins as the heads on this grid do.
  static bool recognises(Stream& file, const Grid& grid);

 private:
  Stream file_;
  const Grid& grid_;
  std::vector<double> times_;
};

}  // namespace subcell::modflow
