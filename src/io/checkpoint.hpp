#pragma once

#include <map>
#include <string>

#include "space/cell_values.hpp"

namespace subcell {

/// A state from which a run can go on, on any number of ranks. docs/reference/output.md describes the file.
struct Checkpoint {
  CellValues u;
  std::map<std::string, double> numbers;  ///< the time, counters and running sums
  std::map<std::string, std::string> texts;
};

/// Replaces `path` atomically. Collective.
void write_checkpoint(const std::string& path, const Checkpoint& checkpoint);

/// Throws an InputError if the file is damaged, or was written for another mesh or degree. Collective.
Checkpoint read_checkpoint(const std::string& path, const Mesh& mesh, int degree);

}  // namespace subcell
