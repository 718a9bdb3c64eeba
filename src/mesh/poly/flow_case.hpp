#pragma once

#include <memory>
#include <string>
#include <vector>

#include "mesh/file/field_reader.hpp"
#include "mesh/mesh.hpp"
#include "mesh/poly/polyhedra.hpp"
#include "subcell/error.hpp"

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
};

/// A solution on a file's own cells and sides, by their ids. Each rank holds any part of it.
struct CaseResult {
  double time = 0;  ///< in the file
  bool steady = false;
  std::vector<std::int64_t> cell_ids, side_ids;
  std::vector<double> cell_values, side_values;  ///< a side that is left out has the value of its cell
};

/// Where a result goes.
struct CaseOutput {
  std::string path;        ///< a .foam in the case's folder, or a .ucn
  std::string name;        ///< of the field
  bool overwrite = false;  ///< whether it may replace data that Subcell did not write
  bool series = false;     ///< whether the run adds a frame at each of its intervals
};

/// A flow solver's results, which lie on polyhedra. Methods are collective, and throw an InputError on every
/// rank.
class FlowCase {
 public:
  virtual ~FlowCase() = default;
  /// `name` must be in `contents`. Flows are for unit depth where the mesh has lost a dimension.
  virtual PolyField read(const std::string& name, int frame) = 0;
  /// Refuses a field of vectors that is not the flow which the solver's own equations carry.
  virtual void check_velocity(const std::string& /*name*/, bool /*keeps_divergence*/) {}
  /// Refuses, before a solve, an output that could not take results at these of the file's times.
  virtual void check_output(const CaseOutput& output, Range /*times*/) {
    throw InputError("-output " + output.path + ": the mesh's file takes no result in that format");
  }
  /// Adds a frame to the output, or replaces the one that has its time.
  virtual void write(const CaseOutput& output, const CaseResult& result) {
    check_output(output, {result.time, result.time});
  }

  FileContents contents;   ///< the same on every rank
  std::vector<int> walls;  ///< the tags of the groups that may have wall functions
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
