#pragma once

#include <string>
#include <vector>

#include "problem/expression.hpp"

namespace subcell {

/// A parsed list of comma-separated formulas.
struct Formula {
  std::string label;  ///< what it stands for in messages, such as an option's name
  std::string text;
  Expressions graph;
  std::vector<Expressions::Id> components;

  /// Throws an InputError unless there are `count` components.
  void expect_components(int count) const;
};

/// Parses `text`, in which only `variables` may occur. An InputError shows the place of a slip.
Formula parse_formula(const std::string& label, const std::string& text,
                      const std::vector<Variable>& variables);

}  // namespace subcell
