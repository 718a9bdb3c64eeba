#pragma once

#include <functional>
#include <vector>

#include "space/rough_data.hpp"
#include "space/space.hpp"

namespace subcell {

/// A source s(x, t, u) that depends on the state.
///
/// At each quadrature point it is written as a - b u, which the scheme knows as a source and a reaction. The
/// line goes through s(u_h), so the target is Galerkin's. It falls at least as steeply as the secants from
/// there to the ends of the invariant set, so at those ends it points inwards if s does.
class Kinetics {
 public:
  enum class Use {
    residual,
    /// The source's slope is held to its bound too, so that a root such as sqrt(u) cannot empty a node.
    explicit_step,
    tangent,  ///< b = -ds/du, for derivatives
  };
  /// On a batch of cells: J a and J b at the points, and their integrals against the basis.
  struct Parts {
    Packs a, b, load, decay;
  };

  Kinetics(const Space& space, RegionalField source, double end_time);

  explicit operator bool() const { return !blocks_.empty(); }
  bool varies() const { return source_.time_dependent(); }
  double roughness_in_time(Range times, double tolerance) const;

  void move_to(double t);
  /// Bounds |ds/du| on each cell for these states, and returns its integral against each basis function.
  /// Throws an InputError if the source is nowhere finite on them. Collective.
  std::vector<double> bound_slopes(Range states);
  /// Calls `take` for each batch. `u` holds all local coefficients.
  void split(const std::vector<double>& u, Range invariant, Use use,
             const std::function<void(int block, int batch, const Parts&)>& take);
  /// The integrals against the basis at a constant state.
  void integrate(int block, int batch, double u, Pack* moments) const;

 private:
  struct Block {
    Table basis, test;
    PerBatch<Point> places;
    PerBatch<Pack> determinant;
    PerBatch<Pack> at_ends;  ///< s at the two ends of the invariant set
    Packs steepest;
    Table geometry{};  ///< its basis at the points
  };

  void sample(int block, int batch, const Pack* u, Pack* s) const;
  void sample(int block, int batch, double u, Pack* s) const;
  void take_ends(Range invariant);
  void take_secants(int block, int batch, const Pack* u, bool held, Parts& parts) const;
  void take_tangents(int block, int batch, Packs u, Parts& parts) const;

  const Space& space_;
  RegionalField source_;
  std::vector<Block> blocks_;
  std::vector<RoughData> rough_;
  double time_ = 0;
  double increment_ = 0;  ///< in u, for differences
  Range ends_ = empty_range;
};

}  // namespace subcell
