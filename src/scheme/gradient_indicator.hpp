#pragma once

#include <array>
#include <vector>

#include "base/range.hpp"
#include "scheme/cell/marks.hpp"
#include "space/node_cells.hpp"
#include "space/selection.hpp"
#include "space/vertex_graph.hpp"

namespace subcell {

/// The default smoothness indicator. It finds where local bounds are needed, from the coefficients within
/// about ten nodes of each cell: where one edge of the control net spans much of the local amplitude, and
/// where the state ends in a plateau. Elsewhere the bounds are widened.
///
/// It uses only maxima and minima, so neither the shapes of the cells nor the unit of u matter. A limiter
/// changes these little, which lets steady solves converge. docs/internals/method.md has the formulas.
class GradientIndicator {
 public:
  /// A set of cells, and the vertices and batches on which their indicator values depend.
  struct Scope {
    Runs vertices;
    std::vector<Runs> batches;  ///< for each block, the batches that touch the vertices
    std::vector<Packs> cells;   ///< for each block and batch, 1 on the cells of the set; empty for all
  };

  /// A larger `constant` makes more features count as steep. Collective.
  GradientIndicator(const Space& space, double constant);
  /// For the edge-based scheme: the indicator is evaluated at the nodes of a graph, instead of on cells.
  GradientIndicator(const Space& space, double constant, VertexGraph nodes);

  /// Widens a cell's local bounds so far that they never act, whatever the state.
  void exempt(const CellPlace& cell);
  /// The cells that touch the chosen unknowns. Collective.
  Scope cells_touching(const NodeFlags& chosen) const;

  /// Evaluates the indicator. `u` holds the owned coefficients, and `data` is the range of the initial and
  /// inflow data. With a scope, the other cells keep their values. Collective.
  void evaluate(const double* u, Range data, SmoothnessMarks& marks, const Scope* scope = nullptr);

 private:
  /// Quantities that are maximised over the surroundings of a vertex. The first three are followed by their
  /// counterparts for -u.
  enum Entry : int {
    top = 0,
    terrace = 2,       ///< the least value in a small ball; its maximum is the highest level of that width
    wide_terrace = 4,  ///< the least value in a ball of twice the radius
    roughness = 6,     ///< first and second differences on the control net
    step = 7,          ///< first differences, on the vertex's own cells alone
    entries = 8,
  };
  struct alignas(entries * sizeof(double)) Surroundings {
    std::array<Pack, entries / lanes> parts;

    double& operator[](int entry) { return scalars(parts.data())[entry]; }
  };
  struct Block {
    std::vector<std::array<int, 2>> edges;
    std::vector<std::array<int, 3>> triples;  ///< three consecutive nodes of a grid line
    Packs exempt;                             ///< 1 on the exempt cells; or empty
  };

  int spreads() const;
  int batches(int block) const { return whole_.batches[block].size(); }
  void start(int block, const double* u, const Runs& some);
  void start_from_nodes(const double* u, const Runs& vertices);
  void start_terrace(const Runs& vertices, Entry entry);
  void spread(const Runs& vertices, bool with_roughness, bool with_step);
  void mark_cells(int block, const Scope& scope, Range data, PerBatch<Pack>& marks) const;

  const Space& space_;
  double constant_;
  bool by_nodes_ = false;
  VertexGraph graph_;
  std::vector<Block> blocks_;
  std::vector<bool> on_boundary_;  ///< for each vertex, from degree 3
  Scope whole_;
  Exchange<double> u_exchange_;
  /// The surroundings of the vertices, and then room for those of the last spread, which first holds u.
  std::vector<Surroundings> storage_;
  Surroundings* around_ = nullptr;
  Surroundings* before_ = nullptr;
  Exchange<Surroundings> exchange_;
};

}  // namespace subcell
