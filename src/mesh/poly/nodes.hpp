#pragma once

#include <span>
#include <string>
#include <vector>

#include "mesh/file/model.hpp"
#include "mesh/poly/polyhedra.hpp"

namespace subcell {

/// The nodes that finite elements need on a whole mesh of polyhedra. Cells share a node only where their
/// faces join them: so points are merged across a seam whose sides coincide, and doubled along a baffle.
class PolyNodes {
 public:
  /// Gives the model its positions, and its links for the other seams. Throws an InputError.
  PolyNodes(const Polyhedra& piece, const std::string& source, MeshModel& model);

  /// A cell's faces, without its ports.
  std::span<const int> faces(int cell) const {
    return {faces_.data() + face_starts_[cell], faces_.data() + face_starts_[cell + 1]};
  }
  /// The nodes of a face, in the order that is anticlockwise from outside `cell`.
  Loop loop(int face, int cell) const;

 private:
  struct Seam {
    std::array<int, 2> faces;
    int shift = 0;  ///< point k of the first lies on point `shift` - k of the second
  };

  void list_faces();
  void list_corners();
  int corner(int cell, int point) const;
  std::array<int, 2> corners(const Seam& seam, int k) const;
  std::vector<Seam> find_seams(const std::string& source) const;
  bool coincides(const Seam& seam) const;
  void add_links(const std::vector<Seam>& seams, MeshModel& model) const;

  const Polyhedra& piece_;
  std::vector<int> face_starts_, faces_;
  /// A corner is one point of one cell.
  std::vector<int> corner_starts_{0}, points_, nodes_;
};

}  // namespace subcell
