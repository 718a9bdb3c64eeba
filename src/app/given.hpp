#pragma once

#include <petscdm.h>

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "subcell/arrays.hpp"

namespace subcell {

/// What a caller in the same process may give beside the options, which hold only text.
struct Given {
  std::shared_ptr<const MeshArrays> arrays{};
  DM dm = nullptr;
  /// By option: functions in the place of some of its formulas. An empty one leaves its formula.
  std::map<std::string, std::vector<Field>> functions{};
  std::map<std::string, std::vector<double>> fields{};  ///< by name, over the cells
  std::map<std::string, std::string> tables{};          ///< by option, the text in the place of a file's
};

}  // namespace subcell
