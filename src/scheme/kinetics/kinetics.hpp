#pragma once

#include <functional>
#include <vector>

#include "scheme/kinetics/ignition.hpp"
#include "scheme/kinetics/source_jumps.hpp"
#include "space/rough_data.hpp"
#include "space/space.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// A source s(x, t, u) that depends on the state.
///
/// At each quadrature point it is written as a - b u, which the scheme treats as a source and a reaction. The
/// line goes through s(u_h), so the target is Galerkin's, and b is the steepest fall of the secants to the
/// ends of the invariant set. The formula is evaluated only within that set, and extended linearly beyond it.
///
/// A sink of order below 1 drops to zero more steeply than any mesh or solver can follow. So just inside the
/// end of the set it is replaced by its tangent, and SinkStops switches it off node by node at the end
/// itself. A jump within the set is likewise removed from the source, and applied node by node.
class Kinetics {
 public:
  struct Use {
    Range set;  ///< the invariant set
    /// Whether the operator switches the source off node by node. That needs a limiter: in a stage without
    /// one, it would chatter on the oscillating coefficients. If false, the source ramps to its value at an
    /// end of the set, and a jump is smoothed.
    bool stopped_by_nodes;
    bool tangent;  ///< whether b is -ds/du, for derivatives
  };
  /// The line a - b u on a batch of cells: J a and J b at the points, and their integrals against the basis.
  struct Parts {
    Packs a, b, load, decay;
    Packs state;                   ///< the Bernstein coefficients of u
    std::array<Packs, 2> at_ends;  ///< the integrals of the secant line at the two ends of the set
  };

  Kinetics(const Space& space, RegionalField source, const Problem& problem);

  explicit operator bool() const { return !blocks_.empty(); }
  bool varies() const { return source_.time_dependent(); }
  double roughness_in_time(Range times, double tolerance) const;

  void move_to(double t);
  /// Bounds |ds/du| on each cell over these states, and returns the bound's integral against each basis
  /// function. Throws an InputError if, at some point, the source is finite for none of them. Collective.
  std::vector<double> bound_slopes(Range states);
  /// Set by `bound_slopes`, for each local node: the integral against its basis function of the drop in s at
  /// a jump, and the value of u at the jump. Empty if the source has no jump.
  std::vector<double> drops, levels;

  /// Whether the source is regularised: at a jump or, on this rank, at an end of the set where it is steep.
  bool is_rounded() const { return steep_ || !drops.empty(); }

  /// The largest Ignition::growth on this rank.
  double steepest_growth(const std::vector<CellData>& cells) const;

  /// Writes the source as a - b u, and calls `take` for each batch. `u` holds all local coefficients.
  void split(const std::vector<double>& u, const Use& use, const std::vector<CellData>& cells,
             const std::function<void(int block, int batch, const Parts&)>& take);
  /// The integrals of the source against the basis, at a constant state u.
  void integrate(int block, int batch, double u, Pack* moments) const;

 private:
  /// The line that replaces s near one end of the invariant set.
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
    Table geometry{};  ///< the basis of the cells' geometry, at the points
  };

  void sample(int block, int batch, const Pack* u, Pack* s) const;
  void sample(int block, int batch, double u, Pack* s) const;
  void sample_without_jump(int block, int batch, const Packs& u, Packs& s) const;
  void assemble_jumps();
  double resolution() const;
  bool fit_end(int block, int batch, int side, double zone, std::optional<Pack> resolved);
  void fit_ends(const Use& use, const std::vector<CellData>& cells);
  void extend(int block, int batch, const Packs& u, Packs& s) const;
  Ignition ignition(const std::vector<CellData>& cells, int block, int batch) const;
  void linearise(int block, int batch, const Packs& u, bool tangent, const Ignition& ignition,
                 Parts& parts) const;
  void secant_slopes(int block, int batch, const Packs& u, Pack steepest, Parts& parts) const;
  void tangent_slopes(int block, int batch, const Packs& u, Parts& parts) const;

  const Space& space_;
  RegionalField source_;
  bool steady_;
  std::vector<Block> blocks_;
  std::vector<RoughData> rough_;
  double time_ = 0;
  double width_ = 0;  ///< the width of the range of states in `bound_slopes`
  Range ends_ = empty_range;
  bool steep_ = false;
  bool by_nodes_ = true;  ///< Use::stopped_by_nodes when the ends were last fitted
};

}  // namespace subcell
