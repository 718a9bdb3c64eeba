#pragma once

#include <vector>

#include "element/quadrature.hpp"
#include "space/patch.hpp"

namespace subcell {

/// Composite Gauss rules with positive weights that follow the jumps, kinks and peaks of formulas, however
/// narrow.
///
/// A box is halved until one of its directions is transversal to every rough feature in it. It is then
/// integrated along lines in that direction, each cut where the formulas are not smooth. The lines start from
/// the points of a rule of one dimension less, made in the same way for the two sides on which they end. This
/// is the dimension reduction of R. I. Saye (2015), with the formulas as level sets.
class AdaptiveQuadrature {
 public:
  /// `window` gives the times, the extents and the rounding errors. Each piece gets `points` Gauss points in
  /// each direction, and has a roughness of at most `limit`.
  AdaptiveQuadrature(Formulas formulas, const Window& window, int points, double limit);

  /// The rule for a patch, on its unit box.
  Quadrature rule(const Patch& patch) const { return rule(Patches{patch}); }

 private:
  using Patches = std::vector<Patch>;
  struct Piece;
  struct Box;

  Roughness examine(const Patches& patches) const;
  Quadrature rule(const Patches& patches) const;
  void cut(const Patches& line, double a, double b, int& budget, std::vector<Piece>& pieces) const;
  bool joins(const Patches& line, const Piece& left, const Piece& right) const;
  Quadrature line_rule(const Patches& line) const;
  Quadrature by_lines(const Patches& patches, int k) const;

  Formulas formulas_;
  mutable Window window_;
  double limit_;
  std::array<Quadrature, 4> gauss_;  ///< for each dimension
};

}  // namespace subcell
