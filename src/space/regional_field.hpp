#pragma once

#include <map>
#include <string>
#include <vector>

#include "space/batch_map.hpp"

namespace subcell {

/// A field on the cells that may differ from region to region. Where none is given it is zero.
class RegionalField {
 public:
  RegionalField(Field everywhere = {}) : fields_{std::move(everywhere)} {}
  /// One for each of Mesh::region_memberships.
  explicit RegionalField(std::vector<Field> fields) : fields_(std::move(fields)) {}
  /// Throws an InputError, which names `option`, if a region is unknown or two overlap. Collective.
  RegionalField(const Mesh& mesh, const std::string& option, const Field& elsewhere,
                const std::map<std::string, Field>& by_name);

  /// Whether it is given anywhere.
  explicit operator bool() const;
  bool time_dependent() const;
  const std::vector<Field>& fields() const { return fields_; }
  /// The fields that depend on the state, or those that do not.
  RegionalField part(bool state_dependent) const;

  const Field& on(const CellBlock& block, int cell) const {
    return fields_[fields_.size() == 1 ? 0 : block.membership(cell)];
  }
  /// Samples at the points of a map. Each field is evaluated only on its own cells.
  void sample(const BatchMap& map, double t, Pack* values) const {
    sample(map.block(), map.cells(), map.basis(), map.places(), t, nullptr, values);
  }
  /// Samples at points of a batch of cells, as [point][lane], with the state `u` there if it is needed.
  /// `basis` is the geometry's basis at those points.
  void sample(const CellBlock& block, const int* cells, const Table& basis, std::span<const Point> places,
              double t, const Pack* u, Pack* values) const;

 private:
  std::vector<Field> fields_;
};

}  // namespace subcell
