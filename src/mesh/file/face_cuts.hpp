#pragma once

#include <functional>
#include <map>
#include <set>
#include <vector>

#include "mesh/file/triangulate.hpp"
#include "mesh/topology.hpp"

namespace subcell {

/// Decides which cells of a 3D model are split, and how their faces are cut, so that neighbours agree.
class FaceCuts {
 public:
  FaceCuts(const MeshModel& model, const std::vector<int>& same);

  /// Whether a cell of the model's `cells[kind]` is split. Polytopes always are.
  bool splits(std::size_t kind, int cell) const { return split_[firsts_[kind] + cell]; }
  /// The triangles of a face of a split cell, with the face's orientation.
  std::vector<Triangle> triangles(const Loop& face);
  /// Cuts a face as a fan from one of its vertices, if that has more merit. Faces on a periodic seam, and
  /// those that lie against triangles, stay as they are.
  void choose(const Loop& face, const std::function<double(const std::vector<Triangle>&)>& merit);
  /// An order of the nodes by position, which does not depend on their numbers. Quadrilaterals are cut from
  /// their first vertex in this order, if their shape allows.
  bool before(int a, int b) const {
    return std::pair(levels_[same_[a]], same_[a]) < std::pair(levels_[same_[b]], same_[b]);
  }

 private:
  struct Quadrilateral {
    std::array<int, 4> vertices{};
    std::array<int, 2> cells{-1, -1};
    int cut_from = -1;  ///< the periodic class of one end of its diagonal
    bool given = false;
  };

  Corners key(const Loop& face) const;
  void add_cell(const std::vector<Loop>& faces, bool split);
  void find_given_cuts();
  void spread();

  const MeshModel& model_;
  const std::vector<int>& same_;
  std::vector<double> levels_;
  std::vector<int> firsts_;  ///< the number of each kind's first cell
  std::vector<bool> split_;
  EntityTable table_;
  std::vector<Quadrilateral> quadrilaterals_;
  std::vector<int> class_sizes_;
  std::map<std::set<int>, int> hubs_;  ///< the centre of each face that `choose` has made a fan
};

}  // namespace subcell
