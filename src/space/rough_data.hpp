#pragma once

#include <optional>
#include <vector>

#include "space/region.hpp"

namespace subcell {

/// The cells or faces of a Region on which some fields are too rough for the usual quadrature, with adaptive
/// rules for them. Fields that are not formulas are never found rough.
class RoughData {
 public:
  struct Settings {
    double limit;  ///< the roughness from which a cell or a face gets a rule
    int points;    ///< on each piece of a line; 0 if no rules are wanted
    double piece_limit = points - 0.5;
  };
  /// Settings for integrals against the basis of a degree, whose usual rule is exact to twice that degree.
  static Settings for_degree(int degree, int dimension = 2) {
    return {roughness_limit(degree), dimension < 3 ? degree + 2 : std::max(degree + 1, 4)};
  }

  /// `region()` is called only if it is needed. The fields must outlive this.
  template <class MakeRegion>
  RoughData(const std::vector<Field>& fields, Settings settings, double end_time, MakeRegion region)
      : formulas_(formulas_of(fields)), settings_(settings), end_time_(end_time) {
    if (!formulas_.empty()) region_.emplace(region());
  }

  /// Updates the items and their rules for time t. Returns whether they have changed.
  bool move_to(double t);
  const std::vector<Region::Item>& items() const { return items_; }
  const std::vector<MappedRule>& rules() const { return rules_; }
  /// The first item in a batch of cells, and the one after the last.
  std::pair<int, int> in_batch(int batch) const;
  /// Whether any field is a formula of position, and so can be found rough.
  bool searched() const { return region_.has_value(); }

  /// Region::roughness_in_time of the fields, or 0 if none is searched.
  double roughness_in_time(Range times, double tolerance) const {
    return region_ ? region_->roughness_in_time(formulas_, times, tolerance) : 0;
  }

 private:
  Formulas formulas_;
  Settings settings_;
  double end_time_;
  std::optional<Region> region_;
  Range times_ = empty_range;  ///< the times at which the rules are valid
  std::vector<Region::Item> items_;
  std::vector<MappedRule> rules_;
};

}  // namespace subcell
