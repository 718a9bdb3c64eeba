#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "mesh/modflow/budget.hpp"
#include "mesh/modflow/heads.hpp"
#include "mesh/modflow/prisms.hpp"
#include "mesh/poly/flow_case.hpp"

namespace subcell::modflow {

/// A flow model's grid, budget and heads, as polyhedra with fields. It does not communicate, and its methods
/// throw an InputError.
class Aquifer {
 public:
  /// Finds the budget and the heads beside the grid's file.
  explicit Aquifer(const std::string& path);
  Aquifer(const Aquifer&) = delete;

  /// Gives the mesh away. A port's membership is its place in `groups`, from 1.
  Polyhedra take_piece() { return std::move(prisms_.piece); }
  PolyField read(const std::string& name, int frame);

  const Grid& grid() const { return grid_; }
  /// The cell of each node, or -1.
  const std::vector<int>& cells() const { return prisms_.cells; }
  /// Whether each node has no water and passes none, in the step that leads up to a time.
  std::vector<bool> dry_nodes(double time);

  FileContents contents;
  std::vector<std::string> groups;
  std::vector<std::string> notes, warnings;

 private:
  /// The ports of one package in one cell, as many as it ever lists there.
  struct Ports {
    int count = 0;
    int first_face = 0;
  };
  /// What all steps together show of one node.
  struct Record {
    double saturation = 0;  ///< the mean over time
    double least = 1, most = 0;
    double passage = 0;  ///< the largest flow through it
    bool stores = false;
  };

  std::vector<Record> survey();
  std::vector<double> fills(const std::vector<Record>& records);
  void add_ports(const std::vector<Record>& records);
  const StepBudget& step(int frame);
  std::vector<double> saturation(int frame);
  /// Calls `visit(listing, row, face)` for each entry of a step's packages that has a port.
  void for_each_entry(const StepBudget& budget, const auto& visit) const;

  Grid grid_;
  Budget budget_;
  std::optional<Heads> heads_;
  Prisms prisms_;
  std::map<std::string, std::map<int, Ports>> packages_;  ///< by name and node
  std::vector<int> storing_;                              ///< the nodes of the last ports
  int faces_ = 0, inner_faces_ = 0;
  int frame_ = -1;  ///< that of `step_`
  StepBudget step_;
};

}  // namespace subcell::modflow
