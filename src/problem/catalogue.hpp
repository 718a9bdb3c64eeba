#pragma once

#include <array>
#include <string>
#include <vector>

#include "subcell/problem.hpp"

namespace subcell {

/// A problem with the box on which it is posed.
struct NamedProblem {
  Problem problem;
  std::string title;
  int dimension = 2;
  Point lower{0, 0, 0};
  Point upper{1, 1, 1};
  std::array<int, 3> faces{64, 64, 64};  ///< the default number of cells in each direction
  bool smooth = false;                   ///< the paper's schemes start from an L2 projection
  bool isolated = false;  ///< the solution stays clear of the boundary, so it holds on a periodic mesh too
};

/// Throws an InputError that lists the names, if there is no such problem.
NamedProblem named_problem(const std::string& name);
std::vector<std::string> problem_names();

/// A static object of this type, in a file of problem/named/, puts a problem in the catalogue.
struct CatalogueEntry {
  CatalogueEntry(const char* name, NamedProblem (*make)()) noexcept;
};

}  // namespace subcell
