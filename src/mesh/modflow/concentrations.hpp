#pragma once

#include <functional>
#include <string>
#include <vector>

#include "base/replacement.hpp"
#include "mesh/modflow/grid.hpp"

namespace subcell::modflow {

/// MODFLOW's values for a cell that is inactive, and for one that is dry.
constexpr double inactive_mark = 1e30, dry_mark = -1e30;

/// A file of concentrations as MODFLOW's transport model writes it. It belongs to one rank, and its methods
/// throw an InputError.
class Concentrations {
 public:
  /// The values of `count` nodes from `first` on.
  using Values = std::function<std::vector<double>(int first, int count)>;

  /// `grid` must outlive it. Refuses a file that Subcell did not write, unless it may be overwritten. If the
  /// run `continues` it, the frames before the first new one are kept.
  Concentrations(const std::string& path, const Grid& grid, bool overwrite, bool continues);

  /// Adds a frame, in place of any from its time on. The file is complete at every moment. No more than
  /// `piece` values are asked for at once.
  void write(double time, int piece, const Values& values);

 private:
  std::int64_t frame_bytes() const;

  std::string path_;
  const Grid& grid_;
  std::vector<double> times_;  ///< of the file's frames
  /// The next version of the file. It begins as the one before the last, so that a frame is written twice and
  /// not once for each that follows.
  Replacement next_;
  std::int64_t spare_frames_ = 0;  ///< the frames that `next_` has already
  bool written_ = false;
};

}  // namespace subcell::modflow
