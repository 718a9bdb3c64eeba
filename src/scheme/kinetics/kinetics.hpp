#pragma once

#include <functional>
#include <vector>

#include "scheme/kinetics/ignition.hpp"
#include "scheme/kinetics/source_jumps.hpp"
#include "space/rough_data.hpp"
#include "space/space.hpp"

namespace subcell {

/// A source s(x, t, u) that depends on the state.
///
/// At each quadrature point it is written as a - b u, which the scheme knows as a source and a reaction. The
/// line goes through s(u_h), so the target is Galerkin's, and it follows the secants from there to the ends
/// of the invariant set. The formula is evaluated only within that set, and goes on linearly beyond it.
///
/// A sink of order below 1 drops to zero more steeply than any mesh or solver can follow. So just inside the
/// end it goes on along its tangent, and the operator switches it off node by node, at the end itself. A
/// jump within the set is taken out of the source likewise, and applied node by node.
class Kinetics {
 public:
  struct Use {
    Range set;  ///< the invariant set
    /// Whether the operator switches the source off node by node. That needs a limiter: in a stage without
    /// one, it would chatter on the oscillating coefficients. The source then falls to its value at an end
    /// along a ramp, and passes a jump smoothly.
    bool stopped_by_nodes;
    bool tangent;  ///< whether b is -ds/du, for derivatives
  };
  /// On a batch of cells: J a and J b at the points, and their integrals against the basis.
  struct Parts {
    Packs a, b, load, decay;
    Packs state;                   ///< the coefficients
    std::array<Packs, 2> at_ends;  ///< the integrals of the secant line at the two ends of the set
  };

  Kinetics(const Space& space, RegionalField source, const Problem& problem);

  explicit operator bool() const { return !blocks_.empty(); }
  bool varies() const { return source_.time_dependent(); }
  double roughness_in_time(Range times, double tolerance) const;

  void move_to(double t);
  /// Bounds |ds/du| on each cell for these states, and returns its integral against each basis function.
  /// Throws an InputError if the source is nowhere finite on them. Collective.
  std::vector<double> bound_slopes(Range states);
  /// After that, for each local node: the integral against its basis function of the drop at a jump, and the
  /// level of u there. Empty if the source has none.
  std::vector<double> drops, levels;

  /// Whether the source has a jump, or on this rank a steep end.
  bool is_rounded() const { return steep_ || !drops.empty(); }

  /// The largest Ignition::growth on this rank.
  double steepest_growth(const std::vector<CellData>& cells) const;

  /// Calls `take` for each batch. `u` holds all local coefficients.
  void split(const std::vector<double>& u, const Use& use, const std::vector<CellData>& cells,
             const std::function<void(int block, int batch, const Parts&)>& take);
  /// The integrals against the basis at a constant state.
  void integrate(int block, int batch, double u, Pack* moments) const;

 private:
  /// The line that stands for s at one end of the set.
  struct End {
    Pack value, slope;
    Pack reach;  ///< how far into the set it is used
  };
  struct Block {
    Table basis, test;
    PerBatch<Point> places;
    PerBatch<Pack> determinant;
    PerBatch<End> ends;             ///< as [end][point]
    Packs steepest, steepest_rise;  ///< bounds on |ds/du|, and on ds/du
    PerBatch<SourceJump> jumps;
    Table geometry{};  ///< its basis at the points
  };

  void sample(int block, int batch, const Pack* u, Pack* s) const;
  void sample(int block, int batch, double u, Pack* s) const;
  void sample_without_jump(int block, int batch, const Packs& u, Packs& s) const;
  void assemble_jumps();
  double resolution() const;
  bool fit_end(int block, int batch, int side, double zone, std::optional<Pack> followed);
  void take_ends(const Use& use, const std::vector<CellData>& cells);
  void extend(int block, int batch, const Packs& u, Packs& s) const;
  Ignition ignition(const std::vector<CellData>& cells, int block, int batch) const;
  void take_line(int block, int batch, const Packs& u, bool tangent, const Ignition& ignition,
                 Parts& parts) const;
  void take_secants(int block, int batch, const Packs& u, Pack steepest, Parts& parts) const;
  void take_tangents(int block, int batch, const Packs& u, Parts& parts) const;

  const Space& space_;
  RegionalField source_;
  bool steady_;
  std::vector<Block> blocks_;
  std::vector<RoughData> rough_;
  double time_ = 0;
  double width_ = 0;  ///< of the states
  Range ends_ = empty_range;
  bool steep_ = false;
  bool by_nodes_ = true;  ///< as in the Use for which the ends were taken
};

}  // namespace subcell
