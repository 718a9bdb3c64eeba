#pragma once

#include <string>
#include <vector>

#include "mesh/modflow/grid.hpp"
#include "mesh/modflow/stream.hpp"

namespace subcell::modflow {

/// The rows of one record of a package.
struct Listing {
  std::string package;             ///< its own name, in lower case
  std::vector<std::string> names;  ///< of its auxiliary variables, in lower case
  std::vector<int> nodes;          ///< which are active
  std::vector<double> inflows;     ///< into the aquifer
  std::vector<double> auxiliary;   ///< as [row][name]
};

/// What a budget holds for one time step.
struct StepBudget {
  /// In the order of Grid::ja, the flow into the row's node. The node's own entry is its residual.
  std::vector<double> connections;
  std::vector<Listing> packages;
  std::vector<double> released;    ///< from storage, for each node; or empty
  std::vector<double> saturation;  ///< for each node; or empty
};

/// The budget file of a flow model. It is indexed once, and a step is read when it is wanted.
class Budget {
 public:
  struct Step {
    double start = 0;  ///< the end of the saved step before it, or else the start of its stress period
    double end = 0;
    std::int64_t begins = 0, ends = 0;  ///< in the file
  };

  /// `grid` must outlive it. These methods throw an InputError.
  Budget(const std::string& path, const Grid& grid);
  /// The flows are checked to balance each cell, up to its residual.
  StepBudget read(int step);

  const std::string& path() const { return file_.path(); }
  const std::vector<Step>& steps() const { return steps_; }
  /// Whether some of MODFLOW's steps were not saved, so that a later one stands for them.
  bool has_gaps() const { return gaps_; }

  /// Whether a file begins as the budget of a flow on this grid does.
  static bool recognises(Stream& file, const Grid& grid);

 private:
  struct Record;
  Record next_record();
  Listing read_listing(const Record& record);
  void check_balance(const StepBudget& step) const;

  Stream file_;
  const Grid& grid_;
  std::vector<Step> steps_;
  bool gaps_ = false;
};

}  // namespace subcell::modflow
