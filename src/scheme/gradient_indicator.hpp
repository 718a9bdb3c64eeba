#pragma once

#include <array>
#include <vector>

#include "base/range.hpp"
#include "scheme/cell/marks.hpp"
#include "space/node_cells.hpp"
#include "space/selection.hpp"
#include "space/vertex_graph.hpp"

namespace subcell {

/// Tells where local bounds are needed, from the coefficients within some ten nodes of each cell. They are
/// needed where the state is steep, which is to say that one edge of the control net takes much of the whole
/// amplitude, and where it ends in a plateau. Elsewhere they are widened.
///
/// It takes only maxima and minima, so neither the shapes of the cells nor the unit of u matter. A limiter
/// changes these little, which lets steady solves converge. docs/method.md has the formulas.
class GradientIndicator {
 public:
  /// Some cells, and all that their marks depend on.
  struct Scope {
    Runs vertices;
    std::vector<Runs> batches;  ///< for each block, those that touch the vertices
    std::vector<Packs> cells;   ///< for each block and batch, 1 on the cells that are marked; or empty
  };

  /// Whether the flow comes to rest at a face of the boundary.
  using IsWall = std::function<bool(const CellPlace& cell, int face)>;

  /// A larger `constant` finds more to be steep. Collective.
  GradientIndicator(const Space& space, double constant, const IsWall& is_wall);
  /// At degree 1, to mark the nodes of a graph in the place of the cells.
  GradientIndicator(const Space& space, double constant, VertexGraph nodes);

  /// Leaves a cell no local bounds to speak of, whatever the state.
  void exempt(const CellPlace& cell) { blocks_[cell.block].exempt[cell.batch][cell.lane] = 1; }
  /// The cells that touch the chosen unknowns. Collective.
  Scope scope_of(const NodeFlags& chosen) const;

  /// `u` holds the own coefficients, and `data` is the range of the initial and the inflow data. With a
  /// scope, the other cells keep their marks. Collective.
  void evaluate(const double* u, Range data, Marks& marks, const Scope* scope = nullptr);

  /// Frees the room that it works in, until it is next needed.
  void release();

 private:
  /// Maxima over the surroundings of a vertex. Those that have a second place hold the same for -u there.
  enum Entry : int {
    top = 0,
    terrace = 2,       ///< of the least value in a small ball: the highest level that is as wide as the ball
    wide_terrace = 4,  ///< the same with a ball of twice the radius
    roughness = 6,     ///< of first and second differences on the control net
    step = 7,          ///< of first differences, on the vertex's own cells alone
    entries = 8,
  };
  struct alignas(entries * sizeof(double)) Surroundings {
    Simd<entries>::type at;
  };
  struct Block {
    std::vector<std::array<int, 2>> edges;
    std::vector<std::array<int, 3>> triples;  ///< of nodes in a row
    Packs on_wall;                            ///< 1 for each cell with a face there
    Packs exempt;
  };

  int spreads() const;
  int batches(int block) const { return static_cast<int>(blocks_[block].exempt.size()); }
  void start(int block, const Runs& some);
  void start_from_nodes(const Runs& vertices);
  void take_terrace(const Runs& vertices, Entry entry);
  void spread(const Runs& vertices, bool with_roughness, bool with_step);
  void judge(int block, const Scope& scope, Range data, PerBatch<Pack>& marks) const;

  const Space& space_;
  double constant_;
  bool by_nodes_ = false;
  VertexGraph graph_;
  std::vector<Block> blocks_;
  std::vector<bool> on_boundary_;  ///< for each vertex, from degree 3
  Scope whole_;
  std::vector<double> u_;
  Exchange<double> u_exchange_;
  std::vector<Surroundings> around_, before_;
  Exchange<Surroundings> exchange_;
};

}  // namespace subcell
