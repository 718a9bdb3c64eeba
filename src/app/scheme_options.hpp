#pragma once

#include <optional>
#include <string>
#include <vector>

#include "scheme/operator.hpp"

namespace subcell {

/// That of explicit steps or a steady solve. The flux is judged on `states`, and without any counts as
/// convex.
Situation situation_of(const Space& space, const Problem& problem, Range states = empty_range);

/// The options of the algebraic flux correction, -afc_*.
class SchemeOptions {
 public:
  /// Reads them. -help shows the defaults for `situation`.
  SchemeOptions(MPI_Comm comm, const Situation& situation);

  SchemeChoice choice;
  std::optional<Range> range;

  /// The names of those that set an ingredient.
  static std::vector<std::string> ingredients();
  /// A warning for each that was given, but cannot change what this operator does.
  std::vector<std::string> idle(const Operator& op, const Situation& situation, bool fixed_step) const;

 private:
  std::vector<std::string> given_;
};

}  // namespace subcell
