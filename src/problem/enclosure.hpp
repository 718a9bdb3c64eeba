#pragma once

#include <array>
#include <vector>

#include "base/range.hpp"
#include "problem/expression.hpp"
#include "subcell/field.hpp"

namespace subcell {

/// Bounds on a function and its slopes over a box of up to three directions in space, and one in time.
struct Jet {
  static constexpr int time = 3;
  static constexpr int rounding = 4;

  double centre = 0;
  Range range;
  /// Bounds on the derivative along each direction, times the box's length. Entry `rounding` is a lower
  /// estimate of the rounding error: an upper one would hide jumps.
  std::array<Range, 5> slopes{};
};

/// A box on which a formula is examined.
struct Window {
  std::array<Jet, 4> variables;  ///< x, y, z and t
  /// The size of the whole domain and the whole run, against which polynomials are measured.
  std::array<double, 4> extent{};
  /// False if the window stands for many boxes within the variables' ranges, and bounds the slopes of each.
  bool single = true;
  /// Whether Roughness::transversal accepts any angle, so long as lines are never tangent to what they cross.
  bool lenient = false;
};

/// How far a formula is from a polynomial of low degree on a box.
struct Roughness {
  /// The roughness of a jump, a kink or a singularity.
  static constexpr double broken = 1e30;
  static bool is_broken(double roughness) { return roughness > 1e-10 * broken; }

  /// For each direction, the phase change in radians of a wave that is as hard to integrate. In time, a
  /// feature that only moves through the box counts by the distance that it moves.
  std::array<double, 4> along{};
  /// False if something narrower than the box may grow or fade in it. The roughness in time must then be
  /// sought in smaller boxes.
  bool only_moves = true;
  /// Whether lines in each direction of space cross every rough feature at a good angle.
  std::array<bool, 3> transversal{true, true, true};
  /// Where along direction 0 a jump is likely to lie, from -1/2 to 1/2.
  Range crossing = empty_range;

  double in_space() const { return std::max({along[0], along[1], along[2]}); }
  void merge(const Roughness& other);
};

/// Finds what a formula does between its samples, by interval arithmetic on its values and its derivatives.
/// Each nonlinear operation is judged by how much its operand varies, so the result depends on neither units
/// nor offsets. One object serves one thread.
class Enclosure {
 public:
  /// `rate` is the formula's derivative in time.
  Enclosure(const Expressions& graph, Expressions::Id result, Field rate);
  ~Enclosure();

  Roughness examine(const Window& window) const;

  const Field& rate() const { return rate_; }
  bool varies_in_space() const { return varies_in_space_; }
  bool varies_in_time() const { return varies_in_time_; }
  /// Whether some operation may jump or kink, at a place or at a time.
  bool switches_in_space() const { return switches_in_space_; }
  bool switches_in_time() const { return switches_in_time_; }
  /// Whether a feature that is rough in space may move.
  bool moves() const { return moves_; }

  struct State;

 private:
  std::vector<Expressions::Node> nodes_;
  std::vector<std::shared_ptr<const TimeSeries>> tables_;
  mutable std::vector<State> states_;
  Field rate_;
  bool varies_in_space_ = false;
  bool varies_in_time_ = false;
  bool switches_in_space_ = false;
  bool switches_in_time_ = false;
  bool moves_ = false;
};

using Formulas = std::vector<const Enclosure*>;

/// The merged roughness of all the formulas.
Roughness roughness_of(const Formulas& formulas, const Window& window);

}  // namespace subcell
