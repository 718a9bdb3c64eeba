#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "space/cell_values.hpp"
#include "subcell/arrays.hpp"
#include "subcell/style.hpp"

namespace subcell {

/// This rank's cells, with the fields on them.
VtuGrid share_of_grid(const std::vector<NamedValues>& fields, VtuCells cells);

/// Writes one file with the cells of all ranks. Collective.
void write_vtu(const std::string& path, const std::vector<NamedValues>& fields, double time,
               VtuCells cells = VtuCells::bezier);

/// At degree 0: the faces of the boundary, with u and the flux on each. Collective.
void write_boundary_vtu(const std::string& path, const std::vector<NamedValues>& fields, double time);

/// A .pvd file and its frames, which lie beside it as name_0000.vtu and so on. It lists only complete frames.
class VtuSeries {
 public:
  VtuSeries(std::string path, VtuStyle style) : path_(std::move(path)), style_(std::move(style)) {}

  /// Keeps the frames of an existing series that come before `time`, or at it. Collective.
  void resume(MPI_Comm comm, double time);
  /// Adds a frame, or replaces the last one if it has the same time. Collective.
  void add(const std::vector<NamedValues>& fields, double time);
  const VtuStyle& style() const { return style_; }
  /// Lists all frames in the .pvd. `add` does so too, but in a long series only now and then. Collective.
  void write_list(MPI_Comm comm);

 private:
  std::string frame_name(std::size_t index) const;

  std::string path_;
  VtuStyle style_;
  std::vector<double> times_;
  std::size_t listed_ = 0;
};

}  // namespace subcell
