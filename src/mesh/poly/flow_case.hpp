#pragma once

#include <memory>
#include <string>
#include <vector>

#include "mesh/file/field_reader.hpp"
#include "mesh/mesh.hpp"
#include "mesh/poly/polyhedra.hpp"

namespace subcell {

/// One field in one frame on a piece of polyhedra, as [cell or face][component].
struct PolyField {
  int components = 1;
  std::vector<double> cells;  ///< empty for flows
  /// For flows: the rate out of the owner of every face. Otherwise the values that the file gives on the
  /// sides, with NaN where it gives none; or empty.
  std::vector<double> faces;
  /// Whether the cells' values are samples of a smooth field, to be interpolated to the faces. If not, the
  /// field is constant on each cell.
  bool smooth = false;
  bool of_mass = false;  ///< whether flows are of mass, and not of volume
};

/// A solution on a file's own cells and sides, by their ids. Each rank holds any part of it.
struct CaseResult {
  std::string name;
  double time = 0;  ///< in the file
  bool steady = false;
  std::vector<std::int64_t> cell_ids, side_ids;
  std::vector<double> cell_values, side_values;  ///< a side that is left out has the value of its cell
};

/// A flow solver's results, which lie on polyhedra. Methods are collective, and throw an InputError on every
/// rank.
class FlowCase {
 public:
  virtual ~FlowCase() = default;
  /// `name` must be in `contents`. Flows are for unit depth where the mesh has lost a dimension.
  virtual PolyField read(const std::string& name, int frame) = 0;

  FileContents contents;  ///< the same on every rank
};

/// What a reader makes of a case.
struct OpenCase {
  /// Its `comm`, `dimension`, `source`, `embedding`, `notes`, `periodic`, and groups and regions with their
  /// memberships. These are the same on every rank.
  Mesh header;
  Polyhedra piece;  ///< which may be empty, or the whole mesh
  std::shared_ptr<FlowCase> fields;
};

}  // namespace subcell
