#pragma once

#include <vector>

#include "space/space.hpp"

namespace subcell {

/// The measures by which implicit steps are chosen. Each is a root mean square over the domain, of the
/// function and not of its coefficients. Methods are collective.
class StepError {
 public:
  explicit StepError(const Space& space);

  double norm(Vec error) const;
  /// The largest of the same over single cells.
  double largest(Vec error) const;
  /// An estimate of the error with which the space holds the smooth function that u stands for. It carries on
  /// the decay of u's modes for one degree more. `amplitude` is the width of u's range.
  double of_space(Vec u, double amplitude) const;

 private:
  struct Block {
    Table root;      ///< the sum of squares of its product with the coefficients is the mean square
    Table top_root;  ///< the same for what the degree below cannot hold
    Packs volumes;   ///< 0 in lanes that are not filled
  };

  std::vector<double> volume_squares(const std::vector<double>& u, bool of_slopes) const;
  template <class Weigh>
  double mean(Vec u, Table Block::*table, Weigh weigh) const;

  const Space& space_;
  std::vector<Block> blocks_;
};

}  // namespace subcell
