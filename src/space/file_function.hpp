#pragma once

#include <span>

#include "element/table.hpp"
#include "mesh/field.hpp"

namespace subcell {

/// A scalar of the mesh's file as a function of place, on this rank's cells. On a face of the boundary it has
/// the value that the file gives there. The mesh must outlive it.
Field file_function(const Mesh& mesh, MeshField scalar);

/// While it lives, such functions need not search for these very places, however deep in a formula they are.
/// Place k is in `cells[k % cells.size()]`, at row k / `cells.size()` of `basis`, which is that of the
/// block's geometry.
class KnownPlaces {
 public:
  KnownPlaces(std::span<const Point> places, const CellBlock& block, std::span<const int> cells,
              const Table& basis);
  KnownPlaces(const KnownPlaces&) = delete;
  KnownPlaces& operator=(const KnownPlaces&) = delete;
  ~KnownPlaces();

  std::span<const Point> places;
  const CellBlock& block;
  std::span<const int> cells;
  const Table& basis;

 private:
  const KnownPlaces* outer_;
};

}  // namespace subcell
